function show(button) {
  const section = button.closest("section");
  for (const other of section.querySelectorAll("button")) {
    other.setAttribute("aria-pressed", other === button);
  }
  const panel = document.getElementById(button.dataset.panel);
  section.querySelector(".why").replaceChildren(panel.content.cloneNode(true));
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button[data-panel]");
  if (button) show(button);
});

for (const section of document.querySelectorAll("section")) {
  const first = section.querySelector("button.fails") ?? section.querySelector("button");
  if (first) show(first);
}
