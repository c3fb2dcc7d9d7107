// Draws each figure from the JSON beside it, and joins up the buttons, menus and clicks.
// Whatever comes from the data is set as textContent, so a user's text stays text.
"use strict";

const tooltip = document.getElementById("tooltip");
const figures = [];

function say(value) {
  return typeof value === "number" ? value.toLocaleString("en", { maximumSignificantDigits: 6 }) : String(value);
}

function showTooltip(headings, event, row) {
  const lines = Object.entries(headings).filter(([field]) => (row?.[field] ?? "") !== "");
  tooltip.hidden = !lines.length;
  if (tooltip.hidden) return;
  tooltip.textContent = lines.map(([field, heading]) => `${heading}: ${say(row[field])}`).join("\n");
  const left = Math.min(event.clientX + 14, document.documentElement.clientWidth - tooltip.offsetWidth - 4);
  const top = Math.min(event.clientY + 14, innerHeight - tooltip.offsetHeight - 4);
  Object.assign(tooltip.style, { left: `${Math.max(left, 0)}px`, top: `${Math.max(top, 0)}px` });
}

class Figure {
  constructor(element) {
    this.element = element;
    this.canvas = element.querySelector(".canvas");
    this.chart = JSON.parse(element.querySelector("script").textContent);
    this.parameters = Object.fromEntries(this.chart.layouts[1].params.map(({ name, value }) => [name, value]));
    if ("interactive" in this.parameters) this.parameters.interactive = true;
    const buttons = [...element.querySelectorAll("button")];
    for (const button of buttons) {
      button.addEventListener("click", () => {
        button.ariaPressed = button.ariaPressed !== "true";
        this.set({ hidden: this.chart.series.filter((_, index) => buttons[index].ariaPressed !== "true") });
      });
    }
    for (const control of element.querySelectorAll("[data-parameter]")) {
      control.addEventListener("input", () => {
        const values = { [control.dataset.parameter]: Number(control.value) };
        control.type === "range" ? setEverywhere({ ...values, path: -1 }) : this.set(values);
      });
    }
  }

  set(values) {
    for (const [name, value] of Object.entries(values).filter(([name]) => name in this.parameters)) {
      this.parameters[name] = value;
      this.view?.signal(name, value);
      const control = this.element.querySelector(`[data-parameter="${name}"]`);
      if (control) control.value = value;
      if (control?.type === "range") control.nextElementSibling.textContent = this.chart.options[name][value];
    }
    this.view?.runAsync();
  }

  async embed(columns, panelWidth) {
    const spec = structuredClone({ ...this.chart.layouts[columns], datasets: this.chart.datasets });
    spec.params = Object.entries(this.parameters).map(([name, value]) => ({ name, value }));
    for (const group of spec.vconcat) {
      for (const panel of group.concat) {
        panel.width = Math.floor(panelWidth * Math.max(1, columns / group.concat.length));
        if (panel.height < 2) panel.height = Math.round(panel.height * panel.width);
      }
    }
    this.view?.finalize();
    const options = {
      mode: "vega-lite",
      renderer: "svg",
      ast: true, // interprets expressions, since the page's policy forbids eval
      logLevel: 1, // errors only: it warns of every layer that is empty, as one is when its series is off
      actions: false,
      defaultStyle: false,
      tooltip: (handler, event, item, row) => showTooltip(this.chart.headings, event, row),
    };
    this.view = (await vegaEmbed(this.canvas, spec, options)).view;
    this.view.addEventListener("click", (event, item) => item?.datum?.sets && setEverywhere(item.datum.sets));
    return Number(this.canvas.querySelector("svg").getAttribute("width"));
  }

  // Labels take room beside the panels, and how much shows only once they are drawn.
  async draw() {
    const width = this.element.clientWidth;
    if (width === this.width) return;
    this.width = width;
    const { layouts, narrowest, margin } = this.chart;
    const columns = Math.max(1, ...Object.keys(layouts).filter((count) => count * narrowest + margin <= width));
    const guess = (width - margin) / columns - 60;
    const spare = width - (await this.embed(columns, guess));
    await this.embed(columns, Math.max(this.chart.leastPanel, guess + (spare - 2) / columns));
    this.element.classList.add("drawn");
  }
}

function setEverywhere({ says = "", ...values }) {
  for (const figure of figures) figure.set(values);
  const told = figures.findLast((figure) => "path" in figure.parameters)?.element;
  if (!told) return;
  told.querySelector(".says").textContent = says;
  if (says) told.scrollIntoView({ block: "nearest", behavior: "smooth" });
}

let drawing = Promise.resolve();
function drawAll() {
  for (const figure of figures) drawing = drawing.then(() => figure.draw()).catch(console.error);
}

document.body.classList.add("scripted");
figures.push(...[...document.querySelectorAll("figure")].map((element) => new Figure(element)));
addEventListener("resize", drawAll);
addEventListener("scroll", () => (tooltip.hidden = true));
drawAll();
