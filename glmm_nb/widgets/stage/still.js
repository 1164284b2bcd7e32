// Stands in for the output above it, when that is a widget whose kernel has gone.

const SAVED = "This was saved with the notebook. To use it, run the cells down to this one: Run ▸ Run All Cells does that.";
const GRACE = 15000; // ms that a widget may take to load

function draw(parent, { frame, menus, question, words }) {
  element(parent, "style", "", STYLE);
  if (question) {
    const shown = mountQuestion(parent, question);
    shown.warn("This question still answers. For the rest, choose Run ▸ Run All Cells.");
    return shown;
  }
  const source = { frame: () => frame ?? { source: words }, menus: () => menus, status: () => ({ kind: "" }) };
  const stage = mount(parent, { ...source, asleep: () => SAVED, busy: () => false, ask: () => {} });
  parent.querySelector(".glmm-bar").hidden = !frame;
  return stage;
}

class Still extends HTMLElement {
  connectedCallback() {
    // JupyterLab and Notebook 7. Other front ends show the widget's own words.
    const own = this.closest(".jp-OutputArea-child");
    if (!own) return;
    let [late, shown] = [false, null];
    const decide = () => {
      const above = own.previousElementSibling;
      const alive = above?.querySelector(".glmm-stage, .glmm-nb");
      const isLost = above?.querySelector("p") || /model not found/.test(above?.textContent);
      const needed = !alive && Boolean(late || isLost);
      own.style.display = needed ? "" : "none";
      if (above) above.style.display = needed ? "none" : "";
      if (needed) shown ??= draw(this, JSON.parse(this.dataset.content));
      else if (shown) shown.close(), this.replaceChildren(), (shown = null);
      if (alive) changes.disconnect();
    };
    const changes = new MutationObserver(decide);
    changes.observe(own.parentElement, { childList: true, subtree: true });
    const timer = setTimeout(() => ((late = true), decide()), GRACE);
    this.leave = () => (clearTimeout(timer), changes.disconnect(), shown?.close(), this.replaceChildren());
    this.style.display = "block";
    decide();
  }
  disconnectedCallback() {
    this.leave?.();
  }
}

if (!customElements.get(TAG)) customElements.define(TAG, Still);
