// Unpacks Plotly and the charts, draws each card, and keeps the cards' choices in step.
// A user's text only ever reaches the page through textContent or plain().
"use strict";

const byId = (id) => document.getElementById(id);
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const announce = (name, detail) => document.dispatchEvent(new CustomEvent(name, { detail }));

async function inflate(base64) {
  const binary = atob(base64);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < binary.length; index++) bytes[index] = binary.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).text();
}

const unpack = async (base64) => JSON.parse(await inflate(base64));

function element(tag, text, parent) {
  const made = document.createElement(tag);
  made.textContent = text;
  return parent.appendChild(made);
}

function draw(plot, data, layout) {
  const touch = matchMedia("(hover: none)").matches;
  // On a touch screen, dragging must scroll the page and not zoom the chart.
  const fitted = touch ? { ...layout, dragmode: false } : layout;
  plot.style.height = `${layout.height}px`;
  return Plotly.react(plot, data, fitted, {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["toImage", "resetScale2d"]],
  });
}

class Card {
  constructor(root, { figures }) {
    this.plot = root.querySelector(".plot");
    this.selects = [...root.querySelectorAll("select")];
    this.figures = figures;
    for (const select of this.selects) {
      select.addEventListener("change", () => announce("choose", [select.dataset.choice, select.value]));
    }
    document.addEventListener("choose", ({ detail: [choice, value] }) => {
      const select = this.selects.find((one) => one.dataset.choice === choice);
      if (select && [...select.options].some((option) => option.value === value)) {
        select.value = value;
        this.show();
      }
    });
  }

  // Each choice is limited to what exists, given the choices before it.
  figure() {
    let figures = this.figures;
    this.selects.forEach((select, index) => {
      const offered = new Set(figures.map(([picked]) => picked[index]));
      for (const option of select.options) option.disabled = !offered.has(option.value);
      if (!offered.has(select.value)) select.value = figures[0][0][index];
      figures = figures.filter(([picked]) => picked[index] === select.value);
    });
    return structuredClone(figures[0][1]);
  }

  async show() {
    const { data, layout } = this.figure();
    await draw(this.plot, data, layout);
    this.plot.removeAllListeners("plotly_click");
    this.plot.on("plotly_click", ({ points: [point] }) => {
      const day = [point.customdata, point.x, point.y].find((value) => /^\d{4}-\d\d-\d\d$/.test(value));
      const resource = point.data.meta ?? this.selects[0]?.value;
      if (day && (layout.meta === "days" || point.data.type === "box")) announce("explore", { day, resource });
    });
  }
}

function fitTables() {
  for (const holder of document.querySelectorAll(".scroll")) {
    holder.classList.remove("stacked");
    if (holder.scrollWidth <= holder.clientWidth + 1) continue;
    const labels = [...holder.querySelectorAll("thead th")].map((cell) => cell.textContent);
    for (const cell of holder.querySelectorAll("td")) cell.dataset.label = labels[cell.cellIndex] ?? "";
    holder.classList.add("stacked");
  }
}

fitTables();
addEventListener("resize", fitTables);
document.addEventListener("toggle", fitTables, true);

function showTrouble(error) {
  byId("trouble").hidden = false;
  byId("trouble").textContent = `The charts could not be drawn (${error}). Try a current browser.`;
  throw error;
}

const charts = (async () => {
  element("script", await inflate(byId("plotly").textContent), document.head);
  const cards = await unpack(byId("cards").textContent);
  for (const root of document.querySelectorAll("[data-card]")) {
    await new Card(root, cards[root.dataset.card]).show();
    // Lets the browser paint, so that the first charts show before the last is drawn.
    await new Promise((resolve) => setTimeout(resolve));
  }
  document.body.dataset.charts = "drawn";
})().catch(showTrouble);
