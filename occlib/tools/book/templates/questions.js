// Arrow keys choose each option that they pass, so a verdict waits for the button.
for (const question of document.querySelectorAll("form.question")) {
  const status = question.querySelector("[role=status]");
  question.addEventListener("change", () => {
    status.className = status.textContent = "";
  });
  question.addEventListener("submit", (event) => {
    event.preventDefault();
    const chosen = question.querySelector(":checked");
    status.textContent = chosen ? chosen.dataset.verdict : "Choose an answer first.";
    status.className = chosen?.dataset.status ?? "";
  });
}
