const MOST_LABELS = 70;
const MOST_TRIED = 200;
const MOST_WANTED = 8; // so many are tried further from their station
const APART_PX = 8; // two names that are closer read as one
const CELL_PX = 3;
const NOWHERE = L.point(0, 0);

// Label the stations in view, the most important first. A label covers no other label, no control and no station's
// centre, and takes the side with the least under it. Where every side is busy, it is left out.
function placeLabels(map, pane, stations, lanes) {
  const view = map.getSize();
  const bounds = map.getBounds();
  const origin = map.containerPointToLayerPoint([0, 0]);
  const columns = Math.ceil(view.x / CELL_PX);
  const ink = new Uint8Array(columns * Math.ceil(view.y / CELL_PX));
  const cells = (left, top, right, bottom, visit) => {
    for (let y = Math.max(Math.floor(top / CELL_PX), 0); y * CELL_PX < Math.min(bottom, view.y); y++) {
      for (let x = Math.max(Math.floor(left / CELL_PX), 0); x * CELL_PX < Math.min(right, view.x); x++) visit(y * columns + x);
    }
  };
  const mark = (x, y, reach, weight) =>
    cells(x - reach, y - reach, x + reach, y + reach, (cell) => (ink[cell] = Math.max(ink[cell], weight)));

  const shown = stations.filter(({ place }) => bounds.contains(place)).sort((a, b) => b.rank - a.rank).slice(0, MOST_TRIED)
    .map(({ name, radius, place }) => {
      const { x, y } = map.latLngToContainerPoint(place);
      return { name, radius, x, y };
    });
  const dense = shown.length === MOST_TRIED;
  if (dense) shown.length = MOST_LABELS; // lines lie under every name, so few are tried and none avoids them

  // What lies on the map already.
  for (const lane of dense ? [] : lanes) {
    for (const points of lane._parts) {
      for (let i = 1; i < points.length; i++) {
        const [from, step] = [points[i - 1].subtract(origin), points[i].subtract(points[i - 1])];
        const steps = Math.ceil(Math.hypot(step.x, step.y) / CELL_PX);
        for (let n = 0; n < steps; n++) mark(from.x + step.x * n / steps, from.y + step.y * n / steps, lane.options.weight / 2, 2);
      }
    }
  }
  for (const { x, y, radius } of shown) mark(x, y, radius * 0.8, 1);
  const frame = map.getContainer().getBoundingClientRect();
  const taken = [...map.getContainer().querySelectorAll(".leaflet-control")].map((control) => control.getBoundingClientRect())
    .map(({ x, y, width, height }) => new DOMRect(x - frame.x, y - frame.y, width, height));
  if (!dense) taken.push(...shown.map(({ x, y }) => new DOMRect(x - 1, y - 1, 2, 2)));

  // Measure every name at once, then place them in turn.
  const labels = shown.map(({ name }) => element("div", { className: "station-label" }, name));
  pane.replaceChildren(...labels);
  const sizes = labels.map((label) => {
    const text = document.createRange(); // narrower than the label, where a long name wraps
    text.selectNodeContents(label);
    return [Math.ceil(text.getBoundingClientRect().width) + 1, label.offsetHeight];
  });
  const clear = (a, b) => a.right + 3 < b.left || b.right + 3 < a.left || a.bottom <= b.top || b.bottom <= a.top;
  // Names may stand in a close list only where each is level with its own station.
  const apart = (a, b) => a.right + APART_PX < b.left || b.right + APART_PX < a.left
    || Math.max(a.top - b.bottom, b.top - a.bottom) >= (a.level && b.level ? 0 : APART_PX);
  const reach = (box, { x, y }) => L.point(Math.min(Math.max(x, box.left), box.right) - x, Math.min(Math.max(y, box.top + 2), box.bottom - 2) - y);
  const gap = (box, station) => reach(box, station).distanceTo(NOWHERE) - station.radius;
  const at = (x, y) => ({ left: `${x + origin.x}px`, top: `${y + origin.y}px` });
  const named = [];
  let room = dense ? MOST_LABELS / 3 : MOST_LABELS;
  shown.forEach((station, i) => {
    const { x, y, radius } = station;
    const [width, height] = sizes[i];
    const first = i < MOST_WANTED;
    let best;
    for (const away of room > 0 ? [4, 12, ...(first ? [24, 38] : [])].map((px) => radius + px) : []) {
      const corner = away * 0.7;
      const sides = [
        [away, -height / 2], [-away - width, -height / 2], [-width / 2, -away - height + 2], [-width / 2, away - 2],
        [corner, corner - 3], [corner, 3 - corner - height], [-corner - width, corner - 3], [-corner - width, 3 - corner - height],
      ];
      for (const [dx, dy] of sides) {
        const box = Object.assign(new DOMRect(x + dx, y + dy, width, height), { level: dy === -height / 2 });
        if (box.left < 2 || box.top < 0 || box.right > view.x - 2 || box.bottom > view.y) continue;
        if (!taken.every((other) => clear(box, other)) || !named.every((other) => apart(box, other))) continue;
        let covered = 0;
        cells(box.left, box.top + 2, box.right, box.bottom - 2, (cell) => (covered += ink[cell]));
        if (!dense && covered > (first ? 24 : 12)) continue;
        if (best?.cost <= covered + away) continue;
        // A name that lies nearer another station must stand off, with a line to its own that can be followed.
        const own = gap(box, station);
        const nearest = Math.min(...shown.map((other) => gap(box, other)));
        const unclear = nearest < own;
        if (unclear && (away < radius + 12 || nearest < 7)) continue;
        const cost = covered + away + 8 * unclear;
        if (best?.cost <= cost) continue;
        const step = reach(box, station);
        const way = away < radius + 12 ? [] : [0.3, 0.45, 0.6, 0.75, 0.9].map((share) => new DOMRect(x + step.x * share, y + step.y * share, 0, 1));
        const lost = !dense && away > radius + 12 && way.slice(2).some((dot) => ink[Math.floor(dot.y / CELL_PX) * columns + Math.floor(dot.x / CELL_PX)]);
        if (!lost && way.every((dot) => named.every((other) => clear(dot, other)))) best = { box, cost, way };
      }
    }
    if (!best) return labels[i].remove();
    const { box, way } = best;
    Object.assign(labels[i].style, at(box.x, box.y), { width: `${width}px`, textAlign: box.right < x ? "right" : box.left > x ? "left" : "center" });
    taken.push(box, ...way);
    named.push(box);
    room--;
    if (!way.length) return;
    const step = reach(box, station);
    const line = pane.appendChild(element("div", { className: "leader" }));
    Object.assign(line.style, at(x, y - 0.5), {
      width: `${gap(box, station) - 1}px`, transform: `rotate(${Math.atan2(step.y, step.x)}rad) translateX(${radius}px)`,
    });
  });
}
