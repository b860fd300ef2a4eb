// Each long table holds its rows as data. It can be searched by name and sorted by any column, and shows a few rows.
for (const box of document.querySelectorAll(".long")) {
  const rows = JSON.parse(box.querySelector("script").textContent);
  const body = box.querySelector("tbody"), search = box.querySelector("input"), more = box.querySelector(".more");
  const heads = [...box.querySelectorAll("thead th")], names = box.querySelectorAll("thead .text").length;
  const first = body.rows.length, collator = new Intl.Collator(undefined, { numeric: true });
  const plain = (text) => text.normalize("NFD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
  // A rise is worse, unless it is a benefit. More demand is neither.
  const tones = heads.map(({ textContent }) =>
    ({ "Minutes saved": { "−": "worse", "+": "better" }, "Change in demand": {} })[textContent] ?? { "−": "better", "+": "worse" });
  let most = first;

  const show = () => {
    const wanted = plain(search.value).split(/\s+/).filter(Boolean);
    const found = rows.filter((row) => wanted.every((word) => (row.key ??= plain(row.slice(0, names).join(" "))).includes(word)));
    body.replaceChildren(...found.slice(0, most).map((row) => {
      const line = document.createElement("tr");
      row.forEach((text, column) => {
        const cell = line.appendChild(document.createElement(column < names ? "th" : "td"));
        cell.textContent = text;
        if (column >= names) cell.className = tones[column][text[0]] ?? "";
      });
      return line;
    }));
    box.querySelector("output").value = `Showing ${body.rows.length.toLocaleString("en")} of ${found.length.toLocaleString("en")}.`;
    more.hidden = found.length <= most;
  };

  search.addEventListener("input", () => { most = first; show(); });
  more.addEventListener("click", () => { most += 50; show(); });
  heads.forEach((head, column) => head.addEventListener("click", () => {
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const number = (text) => text.startsWith("under") ? 0.01 : parseFloat(text.replaceAll(",", "").replace("−", "-"));
    if (column < names) rows.sort((a, b) => sign * collator.compare(a[column], b[column]));
    else {
      for (const row of rows) row.value = number(row[column]);
      rows.sort((a, b) => isNaN(a.value) - isNaN(b.value) || sign * (a.value - b.value));  // missing figures go last
    }
    heads.forEach((other) => other.removeAttribute("aria-sort"));
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    show();
  }));
  show();
}

// A table that is wider than the screen says so. A figure that an edge would cut is hidden, as a part could pass for it.
for (const box of document.querySelectorAll(".scroll")) {
  const hint = Object.assign(document.createElement("p"), { className: "sideways", hidden: true });
  const text = document.createRange();
  const mark = () => {
    const beyond = box.scrollWidth - box.clientWidth, edges = box.getBoundingClientRect();
    const cells = [...box.querySelectorAll("td:not(.text)")];
    const cut = cells.map((cell) => {
      if (beyond < 2 || !cell.textContent.trim()) return false;
      text.selectNodeContents(cell);
      const { left, right } = text.getBoundingClientRect();
      return left < edges.left - 1 || right > edges.right + 1;
    });
    const [back, on] = [box.scrollLeft > 1 ? "← " : "", box.scrollLeft < beyond - 1 ? " →" : ""];
    cells.forEach((cell, n) => cell.classList.toggle("cut", cut[n]));
    hint.textContent = `${back}Scroll sideways for more columns${on}`;
    hint.hidden = beyond < 2;
  };
  box.before(hint);
  box.addEventListener("scroll", mark);
  const sizes = new ResizeObserver(() => requestAnimationFrame(mark));
  for (const each of [box, ...box.children]) sizes.observe(each);
  new MutationObserver(mark).observe(box, { childList: true, subtree: true });
  mark();
}
