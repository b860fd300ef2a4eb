// Errors against counts. Size is the absolute error in riders, and colour is the net error as a share of the count.
const BANDS = [
  ["#0a5a96", "low by 15% or more"], ["#7db8de", "low by 5% to 15%"], ["#b6bec7", "within 5%"],
  ["#f5b266", "high by 5% to 15%"], ["#b8430b", "high by 15% or more"],
];
const FLOWS = ["Model", "Plain shift"];
const count = (value) => value.toLocaleString("en-US", { maximumFractionDigits: value < 10 ? 1 : 0 });

// By place, for one period or all: the observed riders, and each flow's riders and absolute error.
function sums(counts, period) {
  const places = new Map();
  for (const [place, when, observed, ...flows] of counts) {
    if (period && when !== period) continue;
    const sum = places.get(place) ?? places.set(place, { observed: 0, riders: [0, 0], error: [0, 0] }).get(place);
    sum.observed += observed;
    flows.forEach((riders, flow) => {
      sum.riders[flow] += riders;
      sum.error[flow] += Math.abs(riders - observed);
    });
  }
  return places;
}

function picture(data, flow, period, onlyWorst) {
  const places = sums(onlyWorst ? data.counts.filter(([place]) => data.worst.includes(place)) : data.counts, period);
  const top = [...places.values()].reduce((most, { error }) => Math.max(most, ...error), 1);
  const size = (error) => (data.onLinks ? { width: 2 + 9 * error / top } : { radius: Math.max(3.5, 18 * Math.sqrt(error / top)), sized: true });
  const look = (color, error) => ({ ...size(error), ...(data.onLinks ? { color } : { color: "#3e4c59", fill: color, opacity: 0.9 }) });
  const features = (kind, counted, plain) => data[kind].shape.map((shape, row) => {
    const name = data[kind].name[row], sum = counted && places.get(row);
    if (!sum) return { shape, name, rank: 0, ...plain, tip: () => (counted ? [name, [onlyWorst ? "Not among the worst" : "No count compared"]] : [name]) };
    const net = sum.riders[flow] - sum.observed, off = net && Math.abs(net) / sum.observed;
    const [color] = BANDS[2 + Math.sign(net) * ((off >= 0.05) + (off >= 0.15))];
    const tip = () => [name, ["", "Riders", "Absolute error"], ["Observed", count(sum.observed), ""],
      ...FLOWS.map((each, i) => [each, count(sum.riders[i]), count(sum.error[i])])];
    return { shape, name, rank: sum.error[flow], ...look(color, sum.error[flow]), tip };
  });
  const step = 10 ** Math.floor(Math.log10(top)), round = step * Math.floor(top / step);
  return {
    title: `${data.title}: errors of the ${FLOWS[flow].toLowerCase()}`,
    subtitle: period || "All the periods compared",
    remark: "",
    links: features("links", data.onLinks, { color: "#dde1e6", width: 1.5 }),
    stations: features("stations", !data.onLinks, { radius: 2.5, color: "#7b8794", fill: "#fff" }),
    legend: [
      ["Net error", BANDS.map(([color, text]) => [look(color, top / 8), text])],
      ["Absolute error, riders", [round, round / 4].map((error) => [look(BANDS[2][0], error), count(error)])],
    ],
  };
}

function start(view, data) {
  const menu = (ariaLabel, options) =>
    element("select", { ariaLabel, onchange: () => view.draw() }, ...options.map(([value, text]) => element("option", { value }, text)));
  const flow = menu("Flows", [...FLOWS.entries()]);
  const period = menu("Period", [["", "All periods"], ...[...new Set(data.counts.map((row) => row[1]))].map((each) => [each, each])]);
  const sites = menu("Sites", [["", "All sites"], ...(data.worst.length ? [["worst", "The model's worst"]] : [])]);
  document.querySelector(".choices").append(flow, period, sites);
  view.show(() => picture(data, Number(flow.value), period.value, sites.value));
}
