const INK = "#1f2933";
const MOST_AS_SVG = 3000; // shapes; more are drawn on a canvas, which is quicker but prints less sharply
const [LEAST_RADIUS, CROWDED_RADIUS] = [3, 5.5]; // pixels: of any circle that shrinks, and of one beside another station
const SETTLE_MS = 150; // names are placed once the map has been still for this long

// An element. Strings among its children stay text.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A line that keeps to the right of its track, so that the two directions lie side by side.
const Lane = L.Polyline.extend({
  _simplifyPoints() {
    L.Polyline.prototype._simplifyPoints.call(this);
    const normal = (a, b) => L.point(a.y - b.y, b.x - a.x).divideBy(a.distanceTo(b) || 1);
    this._parts = this._parts.map((points) => points.map((point, i) => {
      const last = points.length - 1;
      if (!last) return point;
      const [into, onward] = [Math.max(i, 1), Math.min(i + 1, last)].map((k) => normal(points[k - 1], points[k]));
      const bend = Math.max(1 + into.x * onward.x + into.y * onward.y, 1);
      return point.add(into.add(onward).multiplyBy(this.options.shift / bend));
    }));
  },
});

// A canvas that is drawn again only when a pan brings up ground that it lacks. `map.ground` bounds all there is to draw.
const LazyCanvas = L.Canvas.extend({
  getEvents() { return { ...L.Canvas.prototype.getEvents.call(this), moveend: this._catchUp }; },
  _catchUp() {
    const map = this._map;
    const [from, to] = [map.containerPointToLayerPoint([0, 0]), map.containerPointToLayerPoint(map.getSize())];
    const [low, high] = [map.ground.getNorthWest(), map.ground.getSouthEast()].map((corner) => map.latLngToLayerPoint(corner));
    const needed = L.bounds([Math.max(from.x, low.x), Math.max(from.y, low.y)], [Math.min(to.x, high.x), Math.min(to.y, high.y)]);
    if (this._zoom !== map.getZoom() || !this._bounds.contains(needed)) this._update();
  },
});

// Frames, draws and labels pictures of a network. `show` takes a function that gives the picture:
//   title, subtitle, remark   text
//   areas?     [{shape, fill, opacity?, tip}], under the rest
//   links      [{shape, color, width, dash?, halo?, tip}], the last on top
//   stations   [{shape, name, rank, radius, color, fill, opacity?, dash?, sized?, tip}]; those of highest rank get labels
//   legend     [[heading, [[{color, width, dash?, halo?} or {radius, color, fill}, text]]]]
// `shape` is a row's number from `Shapes`. `tip` is a function that gives [title, ...rows of cells]. Widths and radii
// are pixels, and all shrink together where stations lie close, but for those marked `fixed` in the legend. Circles that are
// `sized` by a value shrink further, so as not to hide their neighbours.
class NetworkView {
  constructor(map, { shapes, units, backdrop, tiles }) {
    this.map = map;
    const unpack = (steps) => {
      if (Array.isArray(steps[0])) return steps.map(unpack); // a polygon's rings
      const places = [];
      for (let i = 0, lat = 0, lon = 0; i < steps.length; i += 2) {
        places.push(L.latLng((lat += steps[i]) / units, (lon += steps[i + 1]) / units));
      }
      return places;
    };
    this.shapes = shapes.map(unpack);
    this.bounds = L.latLngBounds(this.shapes.flat(2));
    this.points = this.shapes.filter((places, shape) => places.length === 1 && !this.isArea(shape)).flat();
    map.ground = this.bounds.pad(0.05);
    this.renderer = shapes.length > MOST_AS_SVG ? new LazyCanvas({ tolerance: 2, padding: 0.5 }) : L.svg({ padding: 0.5 });
    this.backdrop = this.backdropOf(backdrop.map(unpack));
    this.drawn = L.featureGroup().addTo(map);
    this.labels = map.createPane("labels");
    this.labels.classList.add("leaflet-zoom-hide");
    this.labels.style.zIndex = 450;
    this.tip = map.getContainer().appendChild(element("div", { className: "tip", hidden: true }));
    addTileButton(map, tiles);
    L.control.scale({ imperial: false }).addTo(map);

    this.drawn.on("mouseover mousemove click", (event) => this.explain(event));
    this.drawn.on("mouseout", () => (this.tip.hidden = true));
    map.on("movestart click", () => (this.tip.hidden = true));
    map.on("moveend", () => {
      if (this.framing || !this.stations) return;
      this.moved = true;
      if (this.zoom !== map.getZoom()) this.resize();
      this.settling = setTimeout(() => this.label(), SETTLE_MS);
    });
    map.on("movestart", () => clearTimeout(this.settling));
    const refresh = () => {
      if (!this.paint) return;
      this.draw();
      this.renderer._redraw?.(); // a canvas would wait for the next frame, and printing does not
    };
    map.options.trackResize = false;
    L.DomEvent.off(window, "resize", map._onResize, map);
    addEventListener("resize", refresh); // also when a closed section that holds the map is opened
    matchMedia("print").addEventListener("change", refresh);
  }

  // All the backdrop's polygons as one shape, and its lines as another.
  backdropOf(shapes) {
    this.map.createPane("backdrop").style.zIndex = 300;
    const common = { renderer: L.svg({ pane: "backdrop", padding: 0.5 }), className: "backdrop", interactive: false, smoothFactor: 0.5 };
    const rings = shapes.filter(([first]) => Array.isArray(first)).flat();
    const lines = shapes.filter(([first]) => !Array.isArray(first));
    return L.layerGroup([
      ...(rings.length ? [L.polygon(rings, { ...common, color: "#fff", weight: 0.5, fillColor: "#eeece5", fillOpacity: 1, fillRule: "nonzero" })] : []),
      ...(lines.length ? [L.polyline(lines, { ...common, color: "#d9d6cc", weight: 1 })] : []),
    ]);
  }

  isArea(shape) { return Array.isArray(this.shapes[shape]?.[0]); }

  show(paint) {
    this.paint = paint;
    this.draw();
  }

  draw() {
    const { title, subtitle, remark, areas = [], links, stations, legend } = this.paint();
    document.querySelector(".heading h1").textContent = title;
    document.querySelector(".heading p").textContent = subtitle;
    document.querySelector(".remark").textContent = remark;
    this.tip.hidden = true;
    if (!innerWidth || !innerHeight) return;
    this.drawn.remove().clearLayers();
    this.legend = legend;
    this.stations = stations.filter((station) => station.shape >= 0).sort((a, b) => b.radius - a.radius);
    this.size = this.fitting();
    this.key(); // on a phone it takes room from the map
    this.frame();
    this.backdrop.addTo(this.map);

    const common = { renderer: this.renderer, bubblingMouseEvents: false };
    for (const { shape, fill, opacity = 0.85, tip } of areas) {
      L.polygon(this.shapes[shape], {
        ...common, className: "area", color: "#9aa5b1", weight: 0.5, fillColor: fill, fillOpacity: opacity, tip,
      }).addTo(this.drawn);
    }
    const placed = links.filter((link) => link.shape >= 0);
    const lane = (link, spread, options) =>
      new Lane(this.shapes[link.shape], { ...common, link, spread, lineCap: "butt", smoothFactor: 1.2, ...options }).addTo(this.drawn);
    for (const link of placed.filter((link) => link.halo)) {
      lane(link, 9, { className: "halo", color: link.halo, interactive: false, lineCap: "round" });
    }
    this.lanes = placed.map((link) => lane(link, 0, { className: "link", color: link.color, dashArray: link.dash, tip: link.tip }));
    for (const station of this.stations) {
      const { shape, color, fill, opacity = 1, dash, tip } = station;
      L.circleMarker(this.shapes[shape][0], {
        ...common, className: "station", station, color, fillColor: fill, fillOpacity: opacity, dashArray: dash, tip,
      }).addTo(this.drawn);
    }
    this.resize();
    this.drawn.addTo(this.map);
    this.label();
  }

  // Size the symbols for the zoom. A pan leaves them as they are.
  resize() {
    const before = [this.size, this.shrink];
    this.zoom = this.map.getZoom();
    this.size = this.fitting();
    this.shrink = this.shrinking();
    if (this.map.hasLayer(this.drawn) && this.size === before[0] && this.shrink === before[1]) return;
    this.key();
    this.drawn.eachLayer((layer) => {
      const { link, spread, station } = layer.options;
      if (link) layer.setStyle({ weight: (link.width + spread) * this.size, shift: (link.width + 1) * this.size / 2 });
      if (station) layer.setStyle({ weight: Math.max(1.2 * this.size, 0.5), radius: this.radius(station) });
    });
    if (this.map.hasLayer(this.drawn)) this.lanes.forEach((lane) => lane._update());
  }

  radius({ radius, sized }) {
    return this.size * (sized ? Math.max(radius * (this.shrink ?? 1), LEAST_RADIUS) : radius);
  }

  // The further factor on sized circles. Each of the largest stops short of the next station, or else is small.
  shrinking() {
    const places = this.stations.map(({ shape }) => this.map.project(this.shapes[shape][0]));
    const factors = this.stations.slice(0, 40).map(({ radius, sized }, i) => {
      if (!sized) return 1;
      const nearest = places.reduce((least, place, j) => (j === i ? least : Math.min(least, place.distanceTo(places[i]))), Infinity);
      return Math.max(0.55 * nearest, CROWDED_RADIUS) / (radius * this.size);
    });
    return Math.min(1, ...factors);
  }

  // Fit the network to the page, until the reader moves it.
  frame() {
    const { clientWidth, clientHeight } = this.map.getContainer();
    if (!clientWidth || !clientHeight || this.framed === `${clientWidth} ${clientHeight}`) return;
    this.framed = `${clientWidth} ${clientHeight}`;
    this.framing = true;
    this.map.invalidateSize({ animate: false });
    if (this.map.hasLayer(this.renderer)) this.renderer._update();
    const padding = [Math.min(clientWidth * 0.08, 70), Math.min(clientHeight * 0.06, 34)];
    if (!this.moved) this.map.fitBounds(this.bounds, { padding, maxZoom: 16, animate: false });
    this.framing = false;
  }

  // The factor on every symbol: smaller where each station in view has less room. It goes by the page's size, not the
  // map's, so that it is the same for every picture.
  fitting() {
    const view = this.moved ? this.map.getBounds() : this.bounds;
    const stations = this.points.filter((point) => view.contains(point)).length;
    const room = Math.sqrt(innerWidth * Math.min(innerHeight, innerWidth) / Math.max(stations, 1));
    return Math.min(Math.max(Math.round(room / 9) / 10, 0.3), 1);
  }

  key() {
    const swatch = (look) => {
      const { width, color, fill, opacity = 1, dash = "", halo, fixed } = look;
      const size = fixed ? 1 : this.size;
      const radius = fixed ? look.radius : this.radius(look);
      const wide = innerWidth > 720 ? 44 : radius ? 2 * radius : 18;
      const tall = (radius ? 2 * radius : width * size) + 2;
      const line = (stroke, weight, dashes) =>
        `<path d="M${wide / 2 - Math.min(wide / 2, 15)} ${tall / 2}h${Math.min(wide, 30)}" stroke="${stroke}" stroke-width="${weight * size}" stroke-dasharray="${dashes}"/>`;
      const shape = radius
        ? `<circle cx="${wide / 2}" cy="${tall / 2}" r="${radius}" stroke="${color}" fill="${fill}" fill-opacity="${opacity}" stroke-dasharray="${dash}"/>`
        : (halo ? line(halo, width + 9, "") : "") + line(color, width, dash);
      return element("div", { innerHTML: `<svg width="${wide}" height="${tall}">${shape}</svg>` }).firstChild;
    };
    document.querySelector(".legend").replaceChildren(...this.legend.filter(([, rows]) => rows.length).map(([heading, rows]) =>
      element("div", {}, element("b", {}, heading), ...rows.map(([look, text]) => element("span", {}, swatch(look), text)))));
  }

  label() {
    const stations = this.stations.map((station) =>
      ({ ...station, place: this.shapes[station.shape][0], radius: this.radius(station) }));
    placeLabels(this.map, this.labels, stations, this.lanes);
  }

  // The tooltip, kept inside the map.
  explain({ propagatedFrom, containerPoint: { x, y } }) {
    const [title, ...rows] = propagatedFrom.options.tip();
    const row = (cells) => element("tr", {}, ...cells.map((cell) => element("td", { colSpan: cells.length === 2 && cell === cells[1] ? 3 : 1 }, cell)));
    this.tip.replaceChildren(element("b", {}, title), element("table", {}, ...rows.map(row)));
    this.tip.hidden = false;
    const room = this.map.getSize();
    const beside = (at, length, most) => Math.max(at + 14 + length < most ? at + 14 : at - 14 - length, 4);
    this.tip.style.left = `${beside(x, this.tip.offsetWidth, room.x)}px`;
    this.tip.style.top = `${beside(y, this.tip.offsetHeight, room.y)}px`;
  }
}
