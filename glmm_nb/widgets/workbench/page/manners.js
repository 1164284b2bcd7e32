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

// An error comes into view, wherever the notebook was scrolled to.
function showError(event) {
  if (event.animationName === "glmm-nb-arrive") event.target.scrollIntoView({ block: "nearest" });
}

function render({ el }) {
  el.style.display = "none";
  if (globalThis.glmmNbManners) return;
  globalThis.glmmNbManners = true;
  document.addEventListener("mousedown", toggle, true);
  document.addEventListener("pointerdown", leaveField, true);
  document.addEventListener("click", pressOnce, true);
  document.addEventListener("animationstart", showError, true);
}

export default { render };
