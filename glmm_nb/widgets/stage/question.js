// A question on the page. It holds every reply, so it answers while the kernel is busy or gone.

function mountQuestion(parent, { question, options, replies }, onChoice = () => {}) {
  const root = element(parent, "div", "glmm-stage");
  const close = claimKeys(root);
  const banner = element(root, "div", "glmm-banner");
  const box = element(root, "fieldset", "glmm-question");
  element(box, "legend", "", question);
  const name = `question-${Math.random()}`;
  const inputs = options.map((option, k) => {
    const label = element(box, "label");
    const input = Object.assign(element(label, "input"), { type: "radio", name });
    input.onchange = () => (choose(k), onChoice(k));
    element(label, "span", "", option);
    return input;
  });
  const reply = element(box, "div", "glmm-reply");
  function choose(k) {
    inputs.forEach((input, j) => (input.checked = j === k));
    reply.innerHTML = replies[k] ?? ""; // made by `Feedback`, which escapes its text
  }
  return { choose, close, warn: (text) => say(banner, text) };
}
