// On a phone the contents open over the page. The theme leaves them open after a choice, so close them.
document.addEventListener("click", (event) => {
  event.target.closest("dialog a[href^='#']")?.closest("dialog").close();
});
