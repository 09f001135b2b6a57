// Each panel swaps pictures that were drawn when the page was made.
for (const panel of document.querySelectorAll("form.panel")) {
  const { controls, together, pictures } = JSON.parse(panel.querySelector("script").textContent);
  const image = panel.querySelector("img");
  const inputs = [...panel.querySelectorAll("input, select")];

  function update(moved) {
    inputs.forEach((input, i) => {
      if (input !== moved && (!together || !moved)) input.value = controls[i].start;
      const text = controls[i].stops[input.value];
      if (input.type === "range") {
        input.setAttribute("aria-valuetext", text);
        input.nextElementSibling.textContent = text;
      }
    });
    const picture = pictures[inputs.map((input) => input.value).join()];
    image.src = "data:image/png;base64," + picture.png;
    image.alt = picture.alt.replace(/^Figure: /, "");
  }

  panel.addEventListener("input", (event) => update(event.target));
  panel.querySelector("button").addEventListener("click", () => update(null));
  panel.querySelector(".controls").hidden = false;
}
