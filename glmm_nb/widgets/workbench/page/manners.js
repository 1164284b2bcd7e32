// In the workbench's lists a plain click ticks or unticks an entry, as Ctrl-click does elsewhere.
// Without this, one click would clear all the other ticks.
function toggle(event) {
  const option = event.target.closest?.(".glmm-nb-ticks option");
  if (!option || event.shiftKey || event.button) return;
  event.preventDefault();
  const list = option.closest("select");
  const top = list.scrollTop;
  option.selected = !option.selected;
  list.focus({ preventScroll: true });
  list.dispatchEvent(new Event("change", { bubbles: true }));
  requestAnimationFrame(() => (list.scrollTop = top));
}

// A double click presses a button once. Its second half would land on whatever came next.
function pressOnce(event) {
  if (event.detail > 1 && event.target.closest?.(".glmm-nb-bench .jupyter-button")) event.stopPropagation();
}

// A tab takes no focus, so text that was being typed would not be taken.
function leaveField(event) {
  if (event.target.closest?.(".glmm-nb-bench .widget-tab-bar")) document.activeElement?.closest(".glmm-nb-bench input")?.blur();
}

// The style sheet starts an animation on what must be seen to as it appears. An error comes into view.
// An entry of a list gets plain spaces, in place of ipywidgets' unbreakable ones, so that it can wrap.
function appeared({ animationName, target }) {
  if (animationName === "glmm-nb-arrive") target.scrollIntoView({ block: "nearest" });
  if (animationName === "glmm-nb-listed") target.textContent = target.textContent.replaceAll("\u00a0", " ");
}

function render({ el }) {
  el.style.display = "none";
  if (globalThis.glmmNbManners) return;
  globalThis.glmmNbManners = true;
  document.addEventListener("mousedown", toggle, true);
  document.addEventListener("pointerdown", leaveField, true);
  document.addEventListener("click", pressOnce, true);
  document.addEventListener("animationstart", appeared, true);
}

export default { render };
