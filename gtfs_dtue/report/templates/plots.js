// Draws the charts that plot.py describes, to fit their place on the screen or on paper. Names are only ever text.
(() => {
  const FONT = 11, LINE = 12, PAPER = 900, TWO_COLUMNS = 760, GAP = 24;
  const ruler = document.createElement("canvas").getContext("2d");
  ruler.font = `${FONT}px ${getComputedStyle(document.body).fontFamily}`;
  const measure = (text) => ruler.measureText(text).width;
  const two = (number) => String(number).padStart(2, "0");
  const clock = (seconds) => {
    const minutes = Math.round(seconds < 0 ? seconds + 86400 : seconds) / 60;
    return `${two(Math.floor(minutes / 60))}:${two(Math.floor(minutes % 60))}`;
  };

  function add(parent, tag, attributes = {}, text = "") {
    const drawn = tag === "svg" || parent instanceof SVGElement;
    const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return parent.appendChild(node);
  }

  function ticksOf(axis, low, high, most) {
    if (axis.ticks.length) return axis.ticks;
    const least = (high - low) / Math.max(most, 2), power = 10 ** Math.floor(Math.log10(least));
    const steps = axis.kind === "clock" ? [10, 20, 30, 60, 120, 180, 240, 360, 720].map((minutes) => 60 * minutes)
      : [1, 2, 5, 10].map((times) => times * power);
    const step = steps.find((each) => each >= least) ?? steps.at(-1), ticks = [];
    for (let n = Math.ceil(low / step - 1e-9); n * step <= high + step * 1e-9; n++) {
      const number = (n * step + 0).toLocaleString("en", { maximumSignificantDigits: 6 }).replace("-", "−");
      ticks.push([n * step, axis.kind === "clock" ? clock(n * step) : number]);
    }
    return ticks;
  }

  // A name on one line, or on two. Only one that is too long for both is cut, and its tooltip has it whole.
  function wrap(name, room) {
    if (measure(name) <= room) return [name];
    const letters = [...name], fit = (from) => {
      let end = from + 1;
      while (end < letters.length && measure(letters.slice(from, end + 1).join("")) <= room) end++;
      return end;
    };
    const most = fit(0), space = letters.slice(0, most).findLastIndex((letter) => " /-".includes(letter)) + 1;
    const cut = space && fit(space) >= letters.length ? space : most, end = fit(cut);
    const rest = end < letters.length ? [...letters.slice(cut, end - 2), "…"] : letters.slice(cut);
    return [letters.slice(0, cut).join(""), rest.join("")];
  }

  function draw(plot, parent, width, view) {
    const { x, y } = plot, named = y.kind === "rows" || y.kind === "distance";
    const yTicks = ticksOf(y, y.low, y.high, 6);
    const room = Math.min(Math.max(...yTicks.map(([, name]) => measure(name))), 0.42 * width);
    const labels = yTicks.map(([at, name]) => ({ at, name, lines: wrap(name, room) }));
    const wrapped = labels.some(({ lines }) => lines.length > 1);
    const row = y.kind === "distance" ? 17 : y.bars > 1 ? 17 * y.bars : labels.length < 13 || wrapped ? 25 : 15;
    const beside = plot.marks.flatMap((marks) => marks.ink ? [] : marks.labels).map(measure);
    const left = room + 10, right = width - Math.max(22, ...beside.map((each) => each + 8));
    const top = y.label ? 26 : y.kind === "distance" ? 14 : 4;
    const bottom = top + (named ? Math.max(row * labels.length, y.kind === "distance" ? 200 : 0) : 210);
    const [low, high] = view ?? [x.low, x.high];
    const X = (value) => left + (right - left) * (value - low) / (high - low);
    const Y = (value) => top + (bottom - top) * (named ? value - y.low : y.high - value) / (y.high - y.low);
    const svg = add(parent, "svg", { viewBox: `0 0 ${width} ${bottom + 42}`, role: "img", "aria-label": plot.title });
    const rule = (x1, y1, x2, y2, stroke = "#e4e7eb") => add(svg, "line", { x1, y1, x2, y2, stroke });

    const xTicks = ticksOf(x, low, high, (right - left) / (x.kind === "clock" ? 44 : 62));
    for (const [at, text] of xTicks) {
      rule(X(at), top, X(at), bottom + 3, at === 0 ? "#9aa5b1" : undefined);
      add(svg, "text", { x: X(at), y: bottom + 13, class: "middle" }, text);
    }
    add(svg, "text", { x: (left + right) / 2, y: bottom + 31, class: "middle" }, x.label);
    add(svg, "text", { x: 0, y: 8 }, y.label);
    let free = -Infinity;
    const last = labels.at(-1), half = (label) => label.lines.length * LINE / 2;
    for (const label of labels) {
      const at = Y(label.at);
      if (y.kind !== "rows") rule(left, at, right, at);
      const crowded = at - half(label) < free || at + half(label) > Y(last.at) - half(last);
      if (y.kind === "distance" && label !== last && crowded) continue;
      free = at + half(label);
      const group = add(svg, "g", { class: "end" });
      if (label.lines.length > 1) add(group, "title", {}, label.name);
      label.lines.forEach((line, n) => add(group, "text", { x: left - 7, y: at - half(label) + (n + 0.5) * LINE }, line));
    }

    for (const marks of plot.marks) {
      const path = [];
      for (let n = 0; 4 * n < marks.corners.length; n++) {
        let [x0, y0, x1, y1] = marks.corners.slice(4 * n, 4 * n + 4);
        if (marks.kind === "lines") {
          if (x1 < low || x0 > high) continue;
          const slope = (y1 - y0) / (x1 - x0);
          if (x0 < low) [x0, y0] = [low, y0 + slope * (low - x0)];
          if (x1 > high) [x1, y1] = [high, y1 - slope * (x1 - high)];
          path.push(`M${X(x0).toFixed(1)} ${Y(y0).toFixed(1)}L${X(x1).toFixed(1)} ${Y(y1).toFixed(1)}`);
          continue;
        }
        const start = X(Math.min(x0, x1)), size = Math.abs(X(x1) - X(x0)), middle = Y((y0 + y1) / 2);
        const box = add(svg, "rect", { x: start, y: Y(y0), width: size, height: Y(y1) - Y(y0), fill: marks.color });
        const label = marks.labels[n];
        if (marks.tips[n]) add(box, "title", {}, marks.tips[n]);
        if (label && !marks.ink) add(svg, "text", { x: start + size + 5, y: middle, class: "value" }, label);
        else if (label && 0.85 * measure(label) + 1 < size) {
          add(svg, "text", { x: start + size / 2, y: middle, class: "inside middle", style: `fill:${marks.ink}` }, label);
        }
      }
      if (path.length) {
        const style = marks.dashed ? { "stroke-dasharray": "4 4" } : { "stroke-linecap": "round" };
        add(svg, "path", { d: path.join(""), fill: "none", stroke: marks.color, "stroke-width": marks.width, ...style });
      }
    }
  }

  // The scenario of each run's caption, but for the base's.
  const runs = JSON.parse(document.getElementById("runs")?.textContent ?? "[]");
  let unpicked = new Set();

  function start(gallery) {
    const plots = JSON.parse(gallery.querySelector("script").textContent);
    const menus = [...gallery.querySelectorAll("select")], figures = gallery.querySelector(".figures");
    const sliding = plots.find((plot) => plot.view), length = sliding && sliding.view[1] - sliding.view[0];
    let slider;
    if (sliding) {
      const min = plots.reduce((least, plot) => Math.min(least, plot.x.low), Infinity);
      const max = plots.reduce((most, plot) => Math.max(most, plot.x.high), -Infinity) - length;
      const label = add(gallery.querySelector(".menus"), "label", {}, "Time ");
      slider = add(label, "input", { type: "range", min, max, step: 600, value: sliding.view[0] });
    }
    const viewOf = ({ view, x }) => {
      const from = view && Math.max(x.low, Math.min(Number(slider.value), x.high - length));
      return view && [from, from + length];
    };
    const show = (width = figures.clientWidth) => {
      const chosen = plots.filter((plot) => !unpicked.has(plot.run) && menus.every((menu) => plot.keys[menu.name] === menu.value));
      const columns = chosen.length > 1 && width >= TWO_COLUMNS && !gallery.matches(".wide") ? 2 : 1;
      figures.style.setProperty("--columns", columns);
      figures.replaceChildren();
      if (!chosen.length) add(figures, "p", { class: "small" }, "There is no chart for this choice.");
      for (const plot of chosen) {
        const figure = add(figures, "figure"), caption = add(figure, "figcaption");
        add(caption, "strong", {}, plot.title);
        if (plot.run) add(caption, "span", {}, plot.run);
        const legend = add(figure, "p", { class: "legend" });
        for (const [meaning, color] of plot.legend) {
          const entry = add(legend, "span");
          add(entry, "span", { class: "key", style: `background:${color}` });
          entry.append(meaning);
        }
        draw(plot, figure, Math.max((width - GAP * (columns - 1)) / columns, 260), viewOf(plot));
        if (plot.note) add(figure, "p", { class: "small" }, plot.note);
      }
    };
    const section = gallery.closest("details.section");
    gallery.addEventListener("input", () => show());
    section.addEventListener("toggle", () => section.open && !printing && show());
    return (width) => section.open && show(width);
  }

  const galleries = [...document.querySelectorAll(".gallery")].map(start);
  const showAll = (width) => galleries.forEach((show) => show(width));
  let drawnAt = innerWidth, printing = false;
  showAll();
  document.addEventListener("pick", ({ detail }) => {
    unpicked = new Set(runs.filter(([, scenario]) => scenario !== detail).map(([caption]) => caption));
    showAll();
  });
  addEventListener("resize", () => {
    if (!printing && drawnAt !== innerWidth) showAll();
    drawnAt = innerWidth;
  });
  addEventListener("beforeprint", () => { printing = true; showAll(PAPER); });
  addEventListener("afterprint", () => { printing = false; showAll(); });
})();
