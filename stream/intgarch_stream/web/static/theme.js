// Not a module, so that it runs before the first paint and the other theme never flashes.
{
  const root = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  let chosen = null;
  try {
    chosen = localStorage.getItem("intgarch.theme");
  } catch {
    // Storage is blocked, so a choice lasts only as long as the page.
  }
  const apply = () => (root.dataset.theme = chosen ?? (system.matches ? "dark" : "light"));
  apply();
  system.addEventListener("change", apply);

  addEventListener("DOMContentLoaded", () => {
    document.getElementById("theme").addEventListener("click", () => {
      chosen = root.dataset.theme === "dark" ? "light" : "dark";
      apply();
      try {
        localStorage.setItem("intgarch.theme", chosen);
      } catch {
        // As above.
      }
    });
  });
}
