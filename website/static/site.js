// Each explorer lies in a frame, and says how tall it is.
addEventListener("message", ({ source, data }) => {
  for (const frame of document.querySelectorAll(".glmm-explorer")) {
    if (frame.contentWindow === source && data.height > 0) frame.style.height = `${data.height + 4}px`;
  }
});

// The theme has two of each button for its side bars, and wires only the first, which it hides.
addEventListener("click", ({ target }) => {
  for (const kind of [".primary-toggle", ".secondary-toggle"]) {
    const [pressed, wired] = [target.closest(kind), document.querySelector(kind)];
    if (pressed && pressed !== wired) wired.click();
  }
});

// A number as people type it: 0.45, 0,45, −2, 1,200, 45% or 9/20.
function read(text) {
  const plain = text.replaceAll("−", "-").replace(/^-?[1-9]\d{0,2}(,\d{3})+(?!\d)/, (all) => all.replaceAll(",", ""));
  const [top, bottom = "1", ...rest] = plain.replace(",", ".").split("/");
  const share = top.endsWith("%") ? 0.01 : 1;
  const digits = top.replace(/%$/, "");
  return rest.length || !digits || !bottom ? NaN : (Number(digits) * share) / Number(bottom);
}

// The replies of `Exercise.check`.
function judge(text, { answer, mistakes, hint, explanation, rtol, atol }) {
  const given = text.replace(/\s*([/%])/g, "$1").replace(/\/\s+/g, "/").split(/,?\s+|;/).filter(Boolean).map(read);
  const matches = (values) =>
    values.length === given.length && values.every((value, k) => Math.abs(given[k] - value) <= atol + rtol * Math.abs(value));
  if (!given.length) return ["", "Type your answer in the box."];
  if (!given.every(Number.isFinite)) return ["", "Type a number, such as 0.25. Code needs the notebook."];
  if (matches(answer)) return ["right", `Right. ${explanation}`];
  if (given.length !== answer.length) return ["wrong", `Not yet. That has ${given.length} numbers; the answer has ${answer.length}. ${hint}`];
  return ["wrong", `Not yet. ${mistakes.find(([values]) => matches(values))?.[1] ?? hint}`];
}

addEventListener("submit", (event) => {
  const form = event.target;
  if (!form.matches(".glmm-exercise")) return;
  event.preventDefault();
  const reply = form.querySelector("[role=status]");
  [reply.className, reply.textContent] = judge(form.querySelector("input").value, JSON.parse(form.dataset.rules));
});
