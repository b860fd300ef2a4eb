// The button that loads street tiles. Nothing is fetched until it is pressed.
function addTileButton(map, { url, options, host, chosen, needsReferer, needsKey }) {
  const layer = L.tileLayer(url, { ...options, opacity: 0.6, referrerPolicy: "strict-origin-when-cross-origin" });
  const button = element("button", { ariaPressed: false, title: `Fetches tiles from ${host}` }, "Street map");
  const notice = element("p", { role: "status" });
  // OpenStreetMap's terms ask for a Referer, and a page that is opened from a file sends none.
  const refused = needsReferer && !/^https?:/.test(document.baseURI);
  const caveat = refused
    ? "OpenStreetMap serves only pages on a web server, and this one is a file. Put it on a server, or make it again with another provider in report.tiles."
    : needsKey ? "CARTO needs a key. Make this page again with your key in report.tiles." : "";
  layer.on("tileerror", () => {
    if (map.hasLayer(layer)) notice.textContent = caveat || `Some tiles did not come from ${host}. Check your connection, and report.tiles.`;
  });
  button.onclick = () => {
    const wanted = button.ariaPressed !== "true";
    const shown = wanted && (chosen || !refused);
    button.ariaPressed = wanted;
    notice.textContent = wanted ? caveat : "";
    map.getContainer().classList.toggle("tiled", shown);
    if (shown) layer.addTo(map);
    else layer.remove();
  };
  const control = L.control({ position: "topright" });
  control.onAdd = () => element("div", { className: "streets" }, button, notice);
  L.DomEvent.disableClickPropagation(control.addTo(map).getContainer());
  map.attributionControl.setPrefix(false);
}
