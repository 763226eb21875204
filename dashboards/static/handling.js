// Acknowledging and shelving an alert.
"use strict";

{
  const dialog = document.getElementById("handling");
  const form = dialog.querySelector("form");
  const problem = form.querySelector(".problem");
  let chosen;

  document.addEventListener("click", (event) => {
    const button = event.target.closest("[data-action]");
    if (!button) return;
    chosen = { ...button.parentElement.dataset, ...button.dataset };
    form.reset();
    form.elements.by.value = sessionStorage.getItem("name") ?? "";
    problem.textContent = "";
    document.getElementById("handling-title").textContent = `${button.textContent} this alert`;
    document.getElementById("handling-alert").textContent = chosen.title;
    document.getElementById("handling-hours").hidden = chosen.action !== "shelve";
    dialog.showModal();
  });

  document.getElementById("handling-cancel").addEventListener("click", () => dialog.close());

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const { by, note, hours } = Object.fromEntries(new FormData(form));
    const body = chosen.action === "shelve" ? { by, note, hours: Number(hours) } : { by, note };
    try {
      await Live.request(`/api/alerts/${chosen.alert}/${chosen.action}`, body);
    } catch (error) {
      problem.textContent = `Not saved. ${error.message}`;
      return;
    }
    sessionStorage.setItem("name", by);
    dialog.close();
    Live.update();
  });
}
