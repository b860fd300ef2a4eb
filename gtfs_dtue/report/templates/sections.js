// Sections open on demand, and the page shows one scenario at a time. With no scripts, it shows them all.
{
  const sections = [...document.querySelectorAll("details.section")];
  const openLinked = () => document.getElementById(location.hash.slice(1))?.querySelector("details.section")?.setAttribute("open", "");
  addEventListener("hashchange", openLinked);
  openLinked();

  let closed = [];
  addEventListener("beforeprint", () => {
    closed = sections.filter((section) => !section.open);
    for (const section of closed) section.open = true;
  });
  addEventListener("afterprint", () => { for (const section of closed) section.open = false; });

  const radios = [...document.querySelectorAll("input[name=scenario]")], menu = document.querySelector("#picked select");
  const pick = (name) => {
    for (const radio of radios) radio.checked = radio.value === name;
    menu.value = name;
    for (const each of document.querySelectorAll("[data-scenario]")) {
      each.classList.toggle("unpicked", each.dataset.scenario !== name && radios.some(({ value }) => value === each.dataset.scenario));
    }
    document.dispatchEvent(new CustomEvent("pick", { detail: name }));
  };
  if (radios.length) {
    menu.append(...radios.map(({ value }) => new Option(value, value)));
    menu.closest("#picked").hidden = false;
    for (const control of [...radios, menu]) control.addEventListener("change", () => pick(control.value));
    addEventListener("DOMContentLoaded", () => pick(radios.find((radio) => radio.checked).value));
  }
}
