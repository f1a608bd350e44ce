"use strict";

const all = (selector) => [...document.querySelectorAll(selector)];
const picker = document.getElementById("picker");

/** Shows one design, and keeps `anchor` where it is on the screen. */
function show(design, anchor) {
  if (!all("[data-design]").some((view) => view.dataset.design === design)) return;
  const before = anchor?.getBoundingClientRect().top;
  for (const view of all("[data-design]")) view.hidden = view.dataset.design !== design;
  for (const pick of all("[data-pick]")) {
    const current = pick.dataset.pick === design;
    pick.setAttribute("aria-current", current);
    if (pick instanceof SVGElement) pick.setAttribute("stroke-opacity", Number(current));
  }
  picker.value = design;
  const row = document.querySelector(`tr[data-pick="${design}"]`);
  const list = row.closest(".scroll");
  if (row !== anchor) list.scrollTop = row.offsetTop - list.clientHeight / 2;
  if (anchor) scrollBy(0, anchor.getBoundingClientRect().top - before);
}

function choose(design, anchor) {
  show(design, anchor);
  location.replace(`#design-${design}`);
}

/** Where points crowd, the one nearest to the pointer is meant, not the one on top. */
function nearest(point, event) {
  const distance = (other) => {
    const box = other.getBoundingClientRect();
    return Math.hypot(box.x + box.width / 2 - event.clientX, box.y + box.height / 2 - event.clientY);
  };
  const points = [...point.parentNode.querySelectorAll("[data-pick]")];
  return points.reduce((best, other) => (distance(other) < distance(best) ? other : best), point);
}

function save(figure) {
  const drawing = figure.querySelector("svg").cloneNode(true);
  const { width, height } = drawing.viewBox.baseVal;
  drawing.setAttribute("width", width);
  drawing.setAttribute("height", height);
  const link = document.createElement("a");
  link.href = `data:image/svg+xml;charset=utf-8,${encodeURIComponent(new XMLSerializer().serializeToString(drawing))}`;
  link.download = `${drawing.getAttribute("aria-label").toLowerCase().replace(/[^a-z0-9]+/g, "-")}.svg`;
  link.click();
}

document.addEventListener("click", (event) => {
  const pick = event.target.closest("[data-pick]");
  if (pick) choose((pick instanceof SVGElement ? nearest(pick, event) : pick).dataset.pick, pick);
  if (event.target.matches(".save")) save(event.target.closest("figure"));
});

if (picker) {
  const follow = () => show(location.hash.replace("#design-", ""));
  picker.addEventListener("change", () => choose(picker.value));
  addEventListener("hashchange", follow);
  show(picker.value);
  follow();
}
for (const control of all(".save, .hint, #picker")) control.hidden = false;
