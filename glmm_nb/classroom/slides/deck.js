// reveal.js runs the show. This wakes each slide's figures when it comes, and shrinks what is too tall.

window.MathJax = {
  tex: { inlineMath: [["$", "$"]], processEscapes: true },
  svg: { fontCache: "local" }, // so that the speaker's window can draw a formula too
  options: { enableMenu: false },
  startup: { pageReady: () => MathJax.startup.defaultPageReady().then(() => Reveal.isReady() && wake()) },
};

async function wake() {
  const slide = Reveal.getCurrentSlide();
  const [room, body] = [slide.querySelector(".room"), slide.querySelector(".body")];
  for (const frame of slide.querySelectorAll("iframe[data-page]")) {
    frame.srcdoc = frame.dataset.page;
    delete frame.dataset.page;
  }
  for (const figure of slide.querySelectorAll("[data-figure]")) {
    const { data, layout } = JSON.parse(figure.dataset.figure);
    delete figure.dataset.figure;
    const height = Math.max(380, room.clientHeight - body.offsetHeight - 8);
    const font = { ...layout.font, size: 19, color: "#333" };
    const margin = { ...layout.margin, l: (layout.margin?.l ?? 80) + 15 };
    for (const note of layout.annotations ?? []) note.font = { ...note.font, size: 1.3 * (note.font?.size ?? 15) };
    if (layout.legend?.y < 0) layout.legend.y *= Math.min(1, layout.height / height) * 1.15;
    await Plotly.newPlot(figure, data, { ...layout, font, margin, height, width: room.clientWidth, dragmode: false }, { displayModeBar: false });
  }
  for (let zoom = 1; zoom > 0.3; zoom -= 0.03) {
    body.style.zoom = zoom;
    if (room.scrollHeight <= room.clientHeight && room.scrollWidth <= room.clientWidth) break;
  }
  slide.dataset.awake = "";
}

addEventListener("message", ({ data }) => ["next", "prev"].includes(data?.turn) && (Reveal[data.turn](), focus()));
Reveal.on("slidechanged", wake);
Reveal.initialize({
  width: 1280,
  height: 720,
  margin: 0,
  center: false,
  display: "flex",
  controls: false,
  hash: true,
  slideNumber: "c/t",
  transition: "none",
  scrollActivationWidth: null,
  plugins: [RevealNotes],
}).then(wake);
