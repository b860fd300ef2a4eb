// Colours differ in blue against orange and in lightness, never in red against green.
// Those of loads are the charts' too, so they come from colors.py, in `data.loadBands`.
const CHANGE_COLORS = ["#0a5a96", "#7db8de", "#cdd3d9", "#f5b266", "#b8430b"]; // from a large fall to a large rise
const COST_COLORS = ["#fdf0d5", "#f8c98a", "#ee9542", "#c85a17", "#7f2d06"];
const [GREY, PALE, QUEUE, NEW] = ["#7b8794", "#cdd3d9", "#5e3c99", "#fff07a"];
const [THINNEST, WIDEST, DOT, LARGEST] = [1.5, 11, 3, 21]; // pixels
const PLAIN = { radius: DOT, color: "#3e4c59", fill: "#fff" };
const STOP = { radius: 2, color: INK, fill: INK }; // a station among zones
const FAINT_STOP = { radius: 0.6, color: "#52606d55", fill: "#52606d55" }; // one of so many that they would hide the zones
const MANY_STOPS = 500;
const UNUSED = { color: PALE, width: 1 }; // the rest of the network, which no rider takes
const REMOVED = { color: INK, width: 2, dash: "4 4" };
const VIEWS = { loads: "Loads", before: "Before", after: "After", difference: "Difference", cost: "Cost by origin" };
const GAINS = "Gain and loss"; // the view of cost, in a comparison
const MEASURES = {
  left: { name: "Times left behind", heading: "Times left behind", change: "Change in times left behind" },
  waiting: { name: "Waiting", heading: "Waiting, rider-minutes", change: "Change in waiting, rider-minutes" },
};

const digits = (value, least, most = least) =>
  value.toLocaleString("en-US", { minimumFractionDigits: least, maximumFractionDigits: most });
const count = (value) => digits(value, 0, value < 10 ? 1 : 0);
const cost = (value) => `${digits(value, 2)} min`;
const capital = (word) => word[0].toUpperCase() + word.slice(1);
const percent = (permille) => `${digits(permille / 10, 1)}%`;
const points = (permille) => `${digits(permille / 10, 1)} pts`;
const signed = (value, format) => (/[1-9]/.test(format(Math.abs(value))) ? (value < 0 ? "−" : "+") : "") + format(Math.abs(value));
const clock = (s) => [Math.floor(s / 3600), s / 60 % 60].map((part) => `${part}`.padStart(2, "0")).join(":");
const most = (values) => values.reduce((a, b) => Math.max(a, b), 0);

// The largest of 1, 2, 5, 10, 20... that is no more than the value.
function round(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((step) => step * power <= value) ?? 1);
}

// Five bands: a large and a small fall, little change, and a small and a large rise.
const changeBand = (change, small, large) =>
  2 + Math.sign(change) * ((Math.abs(change) >= small) + (Math.abs(change) >= large));

// Find each of a run's links in the base, and the links and stations that only the base has.
function pairUp(run, base) {
  const ends = ({ start, end }, i, row = (station) => station) => `${row(start[i])} ${row(end[i])}`;
  const before = new Map(base.links.start.map((_, i) => [ends(base.links, i), i]));
  run.links.was = run.links.start.map((_, i) => before.get(ends(run.links, i, (station) => run.stations.was[station])) ?? -1);
  for (const kind of ["links", "stations"]) {
    const kept = new Set(run[kind].was);
    run[kind].gone = [...base[kind].shape.keys()].filter((i) => !kept.has(i));
  }
}

// What a station's or a link's name gets after it. A row of -1 is only in the base.
const statusOf = ({ was, closed }, row) => row < 0 ? " (removed)" : was?.[row] < 0 ? " (new)" : closed?.includes(row) ? " (closed)" : "";

// The pictures of one demand level's runs, on one scale. Every series holds the day's value, then each time slot's.
class Painter {
  constructor(data, base, isArea) {
    this.data = data;
    this.isArea = isArea;
    this.runs = data.runs.filter((run, i) => (run.base ?? i) === base);
    this.runs.slice(1).forEach((run) => pairUp(run, this.runs[0]));
    const scale = (kind, name) => [(row) => row[0] ?? 0, (row) => most(row.slice(1))]
      .map((pick) => most(this.runs.map((run) => most(run[kind][name].map(pick)))));
    this.scales = { riders: scale("links", "riders"), left: scale("stations", "left"), waiting: scale("stations", "waiting") };
  }

  paint(chosen) {
    Object.assign(this, chosen);
    this.after = this.data.runs[chosen.run];
    this.before = this.data.runs[this.after.base];
    const picture = chosen.view === "cost" ? this.costs() : chosen.view === "difference" ? this.difference() : this.loads();
    picture.links.sort((a, b) => b.width - a.width); // so that an express never hides the trains that stop
    return { ...picture, remark: this.data.note };
  }

  // Whether a run moves riders between links enough to see. If not, the change in load says more.
  reroutes(run) {
    const day = (of, row) => of.links.riders[row]?.[0] ?? 0;
    return run.links.was?.some((was, row) => Math.abs(day(run, row) - day(this.runs[0], was)) > 0.05 * this.scales.riders[0]);
  }

  when(slot) {
    const { first, length } = this.data.slots;
    return slot ? `${clock(first + (slot - 1) * length)}–${clock(first + slot * length)}` : "All times";
  }

  get period() { return this.slot ? `${capital(this.data.words.many)} leaving around ${this.when(this.slot)}` : "All times"; }
  get fullest() { return `Fullest ${this.data.words.one}`; }
  get against() { return `“${this.after.label}” against “${this.before.label}”`; }
  at(series, row) { return series[row]?.[this.slot] ?? 0; }
  top(name) { return this.scales[name][Math.min(this.slot, 1)]; }
  width(riders) { return THINNEST + (WIDEST - THINNEST) * riders / (this.top("riders") || 1); }
  radius(value, top) { return Math.max(LARGEST * Math.sqrt(value / (top || 1)), DOT); }

  // Two round values on a scale, for the legend.
  samples(top, look) {
    return top >= 0.1 ? [round(top), round(round(top) / 4)].filter((value) => value >= 0.1).map((value) => [look(value), count(value)]) : [];
  }

  widthKey(heading) {
    return [`${heading}, each way`, this.samples(this.top("riders"), (riders) => ({ color: GREY, width: this.width(riders) }))];
  }

  // A station's or a link's figures: of one run, or before, after and the change. A row of -1 is not in that run.
  tip(kind, run, row, was) {
    const figures = kind === "links"
      ? [[capital(this.data.words.many), "trains", count], ["Riders", "riders", count], [this.fullest, "load", percent, points]]
      : [["Times left behind", "left", count], ["Waiting, rider-min", "waiting", count]];
    const [home, i] = row < 0 ? [this.before, was] : [run, row];
    const { name, boarded, alighted } = home.stations;
    const title = kind === "links" ? `${name[home.links.start[i]]} → ${name[home.links.end[i]]}` : name[i];
    const status = statusOf(run[kind], row);
    const lines = kind === "links" ? [["Lines", home.links.lines[i]]] : [];
    const value = (of, key, index) => index < 0 || (key === "load" && !this.at(of.links.trains, index)) ? null : this.at(of[kind][key], index);
    const text = (figure, format) => figure === null ? "–" : format(figure);
    if (was === undefined) {
      const day = kind === "stations" && !this.slot ? [["Boarded", count(boarded[i])], ["Alighted", count(alighted[i])]] : [];
      return [title + status, ...lines, ...day, ...figures.map(([label, key, format]) => [label, text(value(run, key, row), format)])];
    }
    return [title + status, ...lines, ["", "Before", "After", "Change"], ...figures.map(([label, key, format, step = format]) => {
      const [old, now] = [value(this.before, key, was), value(run, key, row)];
      const change = key === "load" && (old === null || now === null) ? "–" : signed(now - old, step);
      return [label, text(old, format), text(now, format), change];
    })];
  }

  station(run, row, look, tip) {
    const { shape, name, boarded, alighted, was, closed } = run.stations;
    const isClosed = closed.includes(row);
    const rank = isClosed ? this.before.stations.boarded[was[row]] + this.before.stations.alighted[was[row]] : boarded[row] + alighted[row];
    return { ...PLAIN, shape: shape[row], name: name[row] + statusOf(run.stations, row), rank, dash: isClosed ? "2 2" : null, ...look, tip };
  }

  // Mark the new links of the design after, and add the links and stations that it no longer has.
  withChanges({ links, stations, legend, ...rest }) {
    const { before, after } = this;
    const added = links.filter((_, row) => after.links.was[row] < 0);
    added.forEach((link) => (link.halo = NEW));
    const removed = after.links.gone.map((was) =>
      ({ ...REMOVED, shape: before.links.shape[was], tip: () => this.tip("links", after, -1, was) }));
    const closed = after.stations.gone.map((was) => this.station(
      before, was, { ...(this.view === "difference" && this.stationChange(-1, was)), name: `${before.stations.name[was]} (removed)`, dash: "2 2" },
      () => this.tip("stations", after, -1, was)));
    const key = [
      ...(added.length ? [[{ color: GREY, width: 2, halo: NEW, fixed: true }, "new link"]] : []),
      ...(removed.length ? [[{ ...REMOVED, fixed: true }, "removed link"]] : []),
    ];
    return { ...rest, links: [...links, ...removed], stations: [...stations, ...closed], legend: [...legend, ["Network", key]] };
  }

  loads() {
    const run = this.view === "before" ? this.before : this.after;
    const { trains, riders, load } = run.links;
    const idle = { color: PALE, width: THINNEST, dash: "2 3" };
    const links = run.links.shape.map((shape, row) => ({
      shape,
      tip: () => this.tip("links", run, row),
      ...(!riders[row][0] ? UNUSED : this.at(trains, row)
        ? { color: this.data.loadBands.findLast((band) => this.at(load, row) >= band.least).color, width: this.width(this.at(riders, row)) }
        : idle),
    }));
    const top = this.top(this.measure);
    const circle = (value) => ({ radius: this.radius(value, top), color: QUEUE, fill: QUEUE, opacity: 0.3, sized: true });
    const stations = run.stations.shape.map((_, row) => {
      const value = this.at(run.stations[this.measure], row);
      const station = this.station(run, row, value >= 0.5 && this.radius(value, top) > DOT && circle(value), () => this.tip("stations", run, row));
      return { ...station, rank: station.rank * station.radius };
    });
    const colors = this.data.loadBands.map(({ color, name }) => [{ color, width: 5, fixed: true }, name]);
    if (riders.some(([day]) => !day)) colors.push([{ ...UNUSED, fixed: true }, "no riders"]);
    const picture = {
      title: this.view === "loads" ? `Loads${run.label && `: ${run.label}`}` : `Loads ${this.view}`,
      subtitle: this.view === "loads" ? this.period : `“${run.label}” · ${this.period}`,
      links,
      stations,
      legend: [
        [this.fullest, this.slot ? [...colors, [{ ...idle, fixed: true }, `no ${this.data.words.one}`]] : colors],
        this.widthKey("Riders"),
        [MEASURES[this.measure].heading, top >= 0.5 ? this.samples(top, circle) : [[PLAIN, "none"]]],
      ],
    };
    return this.view === "after" ? this.withChanges(picture) : picture;
  }

  changeCircle(change) {
    const color = CHANGE_COLORS[change < 0 ? 0 : 4];
    return { radius: this.radius(Math.abs(change), this.top(this.measure)), color, fill: color, opacity: 0.3, sized: true };
  }

  stationChange(row, was) {
    const change = this.at(this.after.stations[this.measure], row) - this.at(this.before.stations[this.measure], was);
    const circle = this.changeCircle(change);
    return Math.abs(change) >= 0.5 && circle.radius > DOT && circle;
  }

  difference() {
    const { before, after } = this;
    const byLoad = this.change === "load";
    const least = Math.max(round(this.top("riders") / 100 || 1), 1);
    const links = after.links.shape.map((shape, row) => {
      const was = after.links.was[row];
      const more = (name) => this.at(after.links[name], row) - this.at(before.links[name], was);
      const both = this.at(after.links.trains, row) && this.at(before.links.trains, was);
      const look = byLoad
        ? { color: both ? CHANGE_COLORS[changeBand(more("load"), 20, 150)] : GREY, width: this.width(this.at(after.links.riders, row)), dash: both ? null : "2 3" }
        : { color: CHANGE_COLORS[changeBand(more("riders"), least, least)], width: this.width(Math.abs(more("riders"))) };
      return { shape, ...look, tip: () => this.tip("links", after, row, was) };
    });
    const stations = after.stations.was.map((was, row) => {
      const station = this.station(after, row, this.stationChange(row, was), () => this.tip("stations", after, row, was));
      return { ...station, rank: station.rank * station.radius };
    });
    const line = (band, text) => [{ color: CHANGE_COLORS[band], width: 5, fixed: true }, text];
    const loadKey = ["15+ lower", "2 to 15 lower", "within 2", "2 to 15 higher", "15+ higher"].map((text, band) => line(band, text));
    const top = this.top(this.measure);
    const sample = top >= 0.5 ? round(top / 2) : 0;
    return this.withChanges({
      title: byLoad ? "Change in load" : "Change in riders",
      subtitle: `${this.against} · ${this.period}`,
      links,
      stations,
      legend: [
        byLoad
          ? [`${this.fullest}, percentage points`, [...loadKey, ...(links.some((link) => link.dash) ? [[{ color: GREY, width: 3, dash: "2 3", fixed: true }, "none to compare"]] : [])]]
          : ["Riders on the link", [line(0, "fewer"), line(2, `within ${count(least)}`), line(4, "more")]],
        this.widthKey(byLoad ? "Riders after" : "Change in riders"),
        [MEASURES[this.measure].change, sample ? [-sample, sample].map((value) => [this.changeCircle(value), signed(value, count)]) : [[PLAIN, "none"]]],
      ],
    });
  }

  // The colour of each origin's mean cost, or of its change, and their key. The bands hold for every run.
  costBands() {
    const runs = this.runs.filter((run) => !this.before || run.base !== null);
    const values = runs.flatMap((run) => run.origins.value.flatMap((value) => value === null ? [] : this.before ? Math.abs(value) : value))
      .sort((a, b) => a - b);
    const [low, high] = [0.05, this.before ? 0.8 : 0.9].map((share) => values[Math.floor(values.length * share)] ?? 0);
    const text = (value) => digits(value, 0, 3);
    if (this.before) {
      const large = round(Math.max(high, 0.5));
      const small = large / 10;
      const range = `${text(small)} to ${text(large)}`;
      const names = [`gain ${text(large)} or more`, `gain ${range}`, `within ${text(small)}`, `lose ${range}`, `lose ${text(large)} or more`];
      return { colors: this.data.gainColors, names, band: (change) => changeBand(change, small, large) };
    }
    const step = round(Math.max((high - low) / 2.5, 0.1));
    const edges = [1, 2, 3, 4].map((n) => (Math.floor(low / step) + n) * step);
    const names = [`under ${text(edges[0])}`, ...edges.map((edge, n) => n < 3 ? `${text(edge)} to ${text(edges[n + 1])}` : `${text(edge)} or more`)];
    return { colors: COST_COLORS, names, band: (value) => edges.filter((edge) => value >= edge).length };
  }

  // What a zone's or a station's tooltip says of those who start there.
  originTip(name, row) {
    const of = this.after.origins;
    const value = of.value[row];
    if (!this.before) return [name, ["Riders starting", count(of.riders[row] ?? 0)], ...(value === null ? [] : [["Mean cost", cost(value)]])];
    const [old, now] = [of.before[row], of.after[row]];
    const moved = [["Riders gained", of.gained[row]], ["Riders lost", of.lost[row]]].filter(([, n]) => n > 0).map(([label, n]) => [label, count(n)]);
    return [
      name,
      ["Riders compared", count(of.compared[row] ?? 0)],
      ...(now === null ? [] : [["Mean cost before", cost(old)], ["Mean cost after", cost(now)], ["Change", signed(now - old, cost)]]),
      ...moved,
      ...(this.after.others && moved.length ? [["Change, every rider", signed(value, cost)]] : []),
    ];
  }

  costs() {
    const { before, after } = this;
    const { zones, origins: { riders, value } } = after;
    const { colors, names, band } = this.bandsOfCost ??= this.costBands();
    const top = most(this.runs.map((run) => most(run.origins.riders)));
    const circle = (count, fill) => ({ radius: Math.max(this.radius(count, top) * 0.8, DOT + 1), color: "#3e4c59", fill, opacity: 0.92, sized: true });
    const fill = (row) => value[row] === null ? "#fff" : colors[band(value[row])];
    const look = (row) => value[row] !== null && circle(riders[row], fill(row));
    const stations = after.stations.name.map((name, row) => zones
      ? this.station(after, row, after.stations.name.length > MANY_STOPS ? FAINT_STOP : STOP, () => this.tip("stations", after, row))
      : this.station(after, row, look(row), () => this.originTip(name, row)));
    const places = (zones?.shape ?? []).map((shape, row) => ({ shape, row, tip: () => this.originTip(zones.name[row], row) }));
    const areas = places.filter(({ shape }) => this.isArea(shape)).map((zone) => ({ ...zone, fill: fill(zone.row) }));
    const catchments = after.catchments.filter(([row]) => value[row] !== null).map(([row, shape]) =>
      ({ shape, fill: fill(row), opacity: 0.5, tip: () => this.originTip(`Walk to ${after.stations.name[row]}`, row) }));
    const points = places.filter(({ shape }) => !this.isArea(shape))
      .map((zone) => ({ ...PLAIN, ...zone, name: zones.name[zone.row], rank: riders[zone.row] ?? 0, ...look(zone.row) }));
    const none = value.includes(null) ? [[{ ...PLAIN, ...(areas.length && { radius: 6, fixed: true }) }, before && !after.others ? "none compared" : "none"]] : [];
    const sizes = !zones || points.length ? this.samples(top, (count) => circle(count, "#fff")) : [];
    const picture = {
      title: before ? "Gain and loss, by where riders start" : `Mean cost by origin${after.label && `: ${after.label}`}`,
      subtitle: before ? `${this.against} · ${after.others ? "Every rider, with those gained and lost" : "Riders whom both serve"}` : this.period,
      areas: [...areas, ...catchments],
      links: after.links.shape.map((shape, row) =>
        ({ shape, color: areas.length ? "#616e7c" : "#b8c1ca", width: areas.length ? 1 : THINNEST, tip: () => this.tip("links", after, row) })),
      stations: [...stations, ...points],
      legend: [
        [before ? "Minutes a trip" : "Mean cost, minutes a trip", names.map((name, n) => [{ ...circle(0, colors[n]), radius: 6, fixed: true }, name])],
        [`Riders starting ${zones ? "in a zone" : "there"}`, [...sizes, ...none]],
        ["Stops", zones ? [[{ ...STOP, fixed: true }, this.data.words.stop]] : []],
        ["Shaded", catchments.length ? [[{ radius: 8, color: "#9aa5b1", fill: PALE, opacity: 0.5, fixed: true }, "walk catchment"]] : []],
      ],
    };
    return before ? this.withChanges(picture) : picture;
  }
}

// Build the controls. `chosen`, `choose` and `pick` are global, for the report's picker and its printed copies.
function start(view, data) {
  const painters = [];
  const painterOf = (run) => painters[data.runs[run].base ?? run] ??= new Painter(data, data.runs[run].base ?? run, (shape) => view.isArea(shape));
  const offered = [...data.runs.keys()].filter((i) => data.runs[i].base !== null || data.runs.at(-1).base === null);
  const first = offered.find((i) => data.runs[i].main) ?? offered[0];
  const { scales } = painterOf(first);
  const sheet = window.name.match(/^sheet-(\w+)$/)?.[1];
  document.body.classList.toggle("sheet", data.views.includes(sheet));
  const chosen = window.chosen = {
    view: data.views.includes(sheet) ? sheet : data.view,
    run: first,
    measure: scales.left[0] >= 0.5 || !scales.waiting[0] ? "left" : "waiting",
    change: painterOf(first).reroutes(data.runs[first]) ? "riders" : "load",
    slot: 0,
  };

  const tabs = data.views.map((name) => element("button", { onclick: () => choose({ view: name }) },
    name === "cost" && data.runs[first].base !== null ? GAINS : VIEWS[name]));
  const menu = (label, key, options) => {
    const select = element("select", { ariaLabel: label, onchange: () => choose({ [key]: options[select.selectedIndex][0] }) },
      ...options.map(([value, text]) => element("option", { selected: value === chosen[key] }, text)));
    return element("label", {}, label, select);
  };
  const runs = menu("Run", "run", offered.map((i) => [i, data.runs[i].label]));
  const changes = menu("Links", "change", [["riders", "Riders"], ["load", "Load"]]);
  const measures = menu(`${capital(data.words.stop)}s`, "measure", Object.entries(MEASURES).map(([key, { name }]) => [key, name]));
  const choices = document.querySelector(".choices");
  choices.append(element("div", { className: "tabs", hidden: tabs.length < 2 }, ...tabs), runs, changes, measures);
  runs.hidden = offered.length < 2;

  // Over the slider, a bar for each slot shows how busy it is.
  const slots = data.slots.count;
  const bars = Array.from({ length: slots }, () => element("i", {}));
  const profile = element("div", { className: "profile" }, ...bars);
  bars.forEach((bar) => (bar.style.left = `${50 / slots}%`));
  const time = element("output", {});
  const slider = element("input", { type: "range", min: 0, max: slots, value: 0, ariaLabel: "Time of day" });
  slider.oninput = () => choose({ slot: slider.valueAsNumber });
  const timeline = document.querySelector(".timeline");
  timeline.append(time, element("div", {}, profile, slider));
  profile.style.marginRight = `calc(8px + ${50 / slots}%)`;
  slider.style.width = `${100 - 50 / slots}%`;

  window.choose = (change) => {
    Object.assign(chosen, change);
    const painter = painterOf(chosen.run);
    const slot = chosen.view === "cost" ? 0 : chosen.slot; // costs are for the whole day
    tabs.forEach((tab, i) => (tab.ariaPressed = data.views[i] === chosen.view));
    changes.hidden = chosen.view !== "difference";
    measures.hidden = chosen.view === "cost";
    choices.hidden = [...choices.children].every((control) => control.hidden);
    slider.disabled = chosen.view === "cost";
    slider.value = slot;
    timeline.hidden = !slots || (slider.disabled && tabs.length < 2);
    time.textContent = slider.ariaValueText = painter.when(slot);
    const { riders } = data.runs[chosen.view === "before" ? data.runs[chosen.run].base : chosen.run].links;
    const busy = bars.map((_, i) => riders.reduce((sum, row) => sum + (row[i + 1] ?? 0), 0));
    bars.forEach((bar, i) => {
      bar.style.height = `${100 * busy[i] / (most(busy) || 1)}%`;
      bar.className = i + 1 === slot ? "now" : "";
    });
    view.show(() => painter.paint({ ...chosen, slot }));
  };
  window.pick = (scenario) => {
    const named = offered.filter((i) => data.runs[i].scenario === scenario);
    const run = named.find((i) => data.runs[i].level === data.runs[chosen.run].level) ?? named[0];
    if (run === undefined || run === chosen.run) return;
    runs.lastChild.selectedIndex = offered.indexOf(run);
    choose({ run });
  };
  choose({});
}
