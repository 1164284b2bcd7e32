// A question in a notebook, where the kernel is told the choice.

const RESTARTED = "The kernel was restarted or shut down. This question still answers, but the cells must be run again.";

function render({ model, el }) {
  keepHearing(model);
  const question = mountQuestion(el, model.get("content"), (k) => {
    model.set("index", k);
    if (!link.isCut) model.save_changes();
  });
  const show = () => (question.choose(model.get("index")), question.warn(link.isCut ? RESTARTED : ""));
  const link = follow(model, ["index"], show);
  show();
  return () => (link.close(), question.close());
}

export default { render };
