// The day explorer: fills a unit's panels with one day, and shows the bids behind one interval.
"use strict";

const number = (value, digits) =>
  value == null ? "" : value.toLocaleString("en-US", digits).replace("-", "\u2212");
const megawatts = (value) => number(value, { maximumFractionDigits: 4 });
const cents = (value) => number(value, { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const known = (values) => values.filter((value) => value != null);
const DAY_FORMAT = { weekday: "short", day: "numeric", month: "short", year: "numeric", timeZone: "UTC" };

class Explorer {
  constructor(index, days, clocks) {
    Object.assign(this, { index, days, clocks, profit: new Map(index.profit), turn: 0 });
    this.held = index.days.filter((day) => day in days);
    for (const day of this.held) {
      element("option", new Date(day).toLocaleDateString("en-GB", DAY_FORMAT), byId("day")).value = day;
    }
    if (this.held.length < index.days.length) {
      byId("days-missing").hidden = false;
      byId("days-missing").textContent =
        `To keep this file small, it holds ${this.held.length} of the ${index.days.length} days: the best, the worst ` +
        "and an even spread. For all of them, run tradeday report with a higher --max-mb.";
    }
    this.listen();
  }

  listen() {
    const step = (by) => this.show(this.held[this.held.indexOf(byId("day").value) + by]);
    byId("previous-day").onclick = () => step(-1);
    byId("next-day").onclick = () => step(1);
    byId("best-day").onclick = () => this.show(this.extreme(1));
    byId("worst-day").onclick = () => this.show(this.extreme(-1));
    byId("day").onchange = () => this.show();
    byId("unit").onchange = () => {
      announce("choose", ["Resource", this.unit.resource]);
      this.show();
    };
    byId("interval").oninput = () => this.showInterval();
    document.addEventListener("choose", ({ detail: [choice, value] }) => {
      if (choice === "Resource" && this.pick(value)) this.show();
    });
    document.addEventListener("explore", ({ detail: { day, resource } }) => {
      this.pick(resource);
      if (day in this.days) this.show(day);
      byId("explorer").scrollIntoView({ behavior: "smooth" });
    });
  }

  get unit() {
    return this.index.units[byId("unit").value];
  }

  pick(resource) {
    const place = this.index.units.findIndex((unit) => unit.resource === resource);
    if (place < 0 || this.unit.resource === resource) return false;
    byId("unit").value = place;
    return true;
  }

  profitOn(day) {
    return this.profit.get(this.unit.resource)[this.index.days.indexOf(day)];
  }

  extreme(sign) {
    return this.held.reduce((best, day) => (sign * this.profitOn(day) > sign * this.profitOn(best) ? day : best));
  }

  // The value of a series, or the bid of a gate, that covers one of the day's finest intervals.
  at(values, interval) {
    return values?.[Math.floor((interval * values.length) / (this.clock.length - 1))] ?? null;
  }

  async show(day = byId("day").value) {
    const turn = ++this.turn;
    const { unit, index } = this;
    byId("day").value = day;
    byId("previous-day").disabled = day === this.held[0];
    byId("next-day").disabled = day === this.held.at(-1);
    const content = await unpack(this.days[day][1]);
    if (turn !== this.turn) return;
    const own = new Map(content.units).get(unit.name);
    this.clock = this.clocks[this.days[day][0]];
    this.series = { ...new Map(content.nodes).get(unit.node), ...own.series };
    this.bids = Object.entries(own.bids);
    const profit = this.profitOn(day);
    const whose = unit.name === unit.resource ? "Profit" : `Profit of ${unit.resource}`;
    byId("day-profit").textContent = `${whose} that day: ${profit < 0 ? "\u2212" : ""}${index.sign}${cents(Math.abs(profit))}`;
    byId("day-events").replaceChildren();
    byId("day-events").hidden = !own.events.length;
    for (const event of own.events) element("li", event, byId("day-events"));
    byId("interval").max = this.clock.length - 2;
    if (day !== byId("explorer").dataset.day) byId("interval").value = this.dearest();
    await this.showPanels();
    await this.showInterval();
    Object.assign(byId("explorer").dataset, { day, unit: unit.name });
  }

  dearest() {
    const prices = this.series[`price ${this.unit.markets.at(-1)[0]} energy`];
    return Math.ceil((prices.indexOf(Math.max(...known(prices))) * (this.clock.length - 1)) / prices.length);
  }

  // Bids far from the day's prices would flatten them, so they fall outside the axis.
  priceRange() {
    const prices = known(this.unit.markets.flatMap(([market]) => this.series[`price ${market} energy`]));
    const reach = Math.max(Math.max(...prices) - Math.min(...prices), 20) / 2;
    const near = (price) => price > Math.min(...prices) - reach && price < Math.max(...prices) + reach;
    const shown = [...prices, ...new Set(known([...this.series.sell_from, ...this.series.buy_up_to]))].filter(near);
    return [Math.min(...shown) - reach / 10, Math.max(...shown) + reach / 10];
  }

  async showPanels() {
    const { clock, unit } = this;
    const holder = byId("panels");
    if (this.built !== unit) {
      for (const plot of holder.querySelectorAll(".plot")) Plotly.purge(plot);
      holder.replaceChildren();
      for (const [title] of unit.panels) {
        element("h3", title, holder);
        element("div", "", holder).className = "plot";
      }
      this.built = unit;
    }
    this.plots = [...holder.querySelectorAll(".plot")];
    const hours = holder.clientWidth < 520 ? 6 : 3;
    const tickvals = clock.filter((label) => /^\d\d:00$/.test(label) && parseInt(label, 10) % hours === 0);
    const last = clock.length - 1;
    const drawn = structuredClone(unit.panels).map(async ([, { data, layout }], place) => {
      const filled = data.filter((trace) => known(this.series[trace.meta] ?? []).length);
      for (const trace of filled) {
        const values = this.series[trace.meta];
        // State of charge is that at the end of each interval.
        const points = trace.meta === "soc"
          ? values.map((value, step) => [((step + 1) * last) / values.length, value])
          : clock.map((_, step) => [step, this.at(values, Math.min(step, last - 1))]);
        Object.assign(trace, { x: points.map(([step]) => clock[step]), y: points.map(([, value]) => value) });
        // A step before a gap needs one more point to end on, which must not show as a value.
        const ends = trace.y.map((value, step) => value == null && trace.y[step - 1] != null);
        if (ends.includes(true)) {
          trace.y = trace.y.map((value, step) => (ends[step] ? trace.y[step - 1] : value));
          trace.hoverinfo = ends.map((end) => (end ? "none" : "x+y+name"));
        }
      }
      Object.assign(layout.xaxis, { categoryorder: "array", categoryarray: clock, tickvals, range: [0, last] });
      if (place === 0) layout.yaxis.range = this.priceRange();
      const idle = filled.length === 1 && filled[0].meta === "imbalance" && !filled[0].y.some(Boolean);
      this.plots[place].hidden = this.plots[place].previousSibling.hidden = idle;
      const plot = await draw(this.plots[place], filled, layout);
      plot.removeAllListeners("plotly_click");
      plot.removeAllListeners("plotly_relayout");
      plot.on("plotly_click", ({ points: [point] }) => {
        byId("interval").value = clock.indexOf(point.x);
        this.showInterval();
      });
      plot.on("plotly_relayout", (change) => {
        if (Object.keys(change).some((key) => /^xaxis\.(range\[|autorange)/.test(key))) this.zoomTo(plot);
      });
    });
    await Promise.all(drawn);
  }

  zoomTo(leader) {
    for (const plot of this.plots.filter((one) => one !== leader)) {
      Plotly.relayout(plot, { "xaxis.range": [...leader.layout.xaxis.range] });
    }
  }

  async showInterval() {
    const interval = Number(byId("interval").value);
    const { unit, index, series } = this;
    byId("moment").textContent = this.clock[interval];
    const cursor = { type: "line", x0: interval, x1: interval, y0: 0, y1: 1, yref: "paper", opacity: 0.45, line: { width: 1 } };
    for (const plot of this.plots) Plotly.relayout(plot, { shapes: [cursor] });

    const table = byId("cleared");
    table.replaceChildren();
    const head = element("tr", "", element("thead", "", table));
    for (const label of ["Market", "Price", "Award, MW"]) element("th", label, head);
    const dots = [];
    for (const [product, productName] of Object.entries(index.products)) {
      for (const [market, color, label] of unit.markets) {
        const price = this.at(series[`price ${market} ${product}`], interval);
        const award = this.at(series[`award ${market} ${product}`], interval);
        if (award == null && product !== "energy") continue;
        const row = element("tr", "", table);
        element("th", `${label} ${productName.toLowerCase()}`, row);
        element("td", cents(price), row);
        element("td", award == null ? "stays out" : megawatts(award), row);
        if (product === "energy" && award != null) {
          const marker = { color, size: 11, line: { color: "white", width: 1.5 } };
          dots.push({ mode: "markers", name: plain(label), x: [award], y: [price], marker, showlegend: false });
        }
      }
    }
    const { layout } = structuredClone(unit.ladder);
    const bids = this.bids.map(([gate, bids]) => [gate, this.at(bids, interval)]);
    const prices = known([...dots.map((dot) => dot.y[0]), ...bids.flatMap(([, bid]) => this.segmentPrices(bid))]);
    const margin = Math.max((Math.max(...prices) - Math.min(...prices)) * 0.12, 2);
    layout.yaxis.range = [Math.min(...prices) - margin, Math.max(...prices) + margin];
    byId("bid-notes").replaceChildren();
    for (const [gate, bid] of bids) element("li", this.describe(gate, bid), byId("bid-notes"));
    const stairs = bids.filter(([, bid]) => bid && !bid[5]).map(([gate, bid]) => this.staircase(gate, bid, layout.yaxis.range));
    await draw(byId("ladder"), [...stairs, ...dots], layout);
  }

  segmentPrices(bid) {
    return bid && !bid[5] ? [...bid[2], ...bid[3]].map(([, price]) => price) : [];
  }

  // From the most that it would buy, at the lowest price, to the most that it would sell.
  staircase(gate, [, selfScheduled, sell, buy], [low, high]) {
    let mw = buy.reduce((sum, [width]) => sum - width, selfScheduled);
    const points = [[mw, low]];
    for (const [width, price] of [...buy, ...sell].sort((a, b) => a[1] - b[1])) {
      points.push([mw, price], [(mw += width), price]);
    }
    points.push([mw, high]);
    const [, color] = this.unit.markets.findLast(([market]) => gate.split("+").includes(market));
    return { mode: "lines", name: `${plain(gate)} bid`, x: points.map(([x]) => x), y: points.map(([, y]) => y), line: { color, width: 2 } };
  }

  describe(gate, bid) {
    if (!bid) return `No ${gate} bid, so the earlier schedule stood.`;
    const [sent, , , , offers, rejection] = bid;
    if (rejection) return `${gate} bid of ${sent} was rejected: ${rejection}`;
    const offered = Object.entries(offers).map(
      ([product, [mw, price]]) => `${megawatts(mw)} MW of ${this.index.products[product].toLowerCase()} at ${cents(price)}`,
    );
    return `${gate} bid closed at ${sent}${offered.length ? `, offering ${offered.join(", ")}` : ""}.`;
  }
}

charts.then(async () => {
  const { days, clocks } = JSON.parse(byId("explorer-days").textContent);
  const explorer = new Explorer(await unpack(byId("explorer-index").textContent), days, await unpack(clocks));
  // A typical day says more at first sight than the best one.
  const ranked = [...explorer.held].sort((a, b) => explorer.profitOn(a) - explorer.profitOn(b));
  await explorer.show(ranked[Math.floor(ranked.length / 2)]);
}).catch(showTrouble);
