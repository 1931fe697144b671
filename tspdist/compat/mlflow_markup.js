// What MLflow's saved views cannot do: close its assistant, widen the names and shorten the numbers.
// It only adds to the page, so a change in MLflow's markup costs no more than that comfort.
(() => {
  localStorage.setItem("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", "true");
  localStorage.setItem("mlflow.assistant.panelOpen_v1", "false");
  document.head.appendChild(document.createElement("style")).textContent = `
    #root [data-assistant-ui], #root [data-component-id$="shared_view.banner"] { display: none !important }
    .react-resizable[style*="295px"]:has(.ag-root-wrapper) { flex-basis: 26vw !important; width: 26vw !important }`;

  function shortenNumbers() {
    for (const cell of document.querySelectorAll('.ag-cell[col-id*="metric"]')) {
      const text = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT).nextNode();
      const value = Number(text?.data);
      const column = cell.getAttribute("col-id");
      const isFixed = /gap|mean_rank/.test(column);
      if (!text?.data.trim() || !Number.isFinite(value) || (Number.isInteger(value) && !isFixed)) continue;
      const digits = column.includes("length") ? 7 : 3;
      const short = isFixed ? value.toFixed(2) : String(Number(value.toPrecision(digits)));
      if (text.data !== short) [cell.title, text.data] = [text.data, short];
    }
  }

  // Only once for each width, so that a column that the user has narrowed stays so.
  const widths = new WeakMap();
  const ruler = document.createElement("canvas").getContext("2d");
  let hasWarned = false;
  function warnOnce() {
    if (!hasWarned) console.warn("tspdist: MLflow's table has changed inside, so its columns are not widened");
    hasWarned = true;
  }
  function widenColumns() {
    const cell = document.querySelector(".ag-cell");
    const columns = cell?.[Object.keys(cell).find((key) => key.startsWith("__AG"))]?.cellCtrl?.beans?.columnApi;
    if (cell && !columns) warnOnce();
    if (!columns || location.hash.includes("compareRunsMode=CHART")) return;
    const texts = '.ag-cell:is([col-id*="Run Name"], [col-id*="error"], [col-id*="not_ranked"]), .ag-header-cell[col-id*="metrics"]';
    for (const each of document.querySelectorAll(texts)) {
      const column = columns.getColumn(each.getAttribute("col-id"));
      const isHeader = each.matches(".ag-header-cell");
      ruler.font = `${isHeader ? "bold" : ""} 12px ${getComputedStyle(each).fontFamily}`;
      const wanted = Math.min(ruler.measureText((each.querySelector("a") ?? each).innerText).width + (isHeader ? 24 : 64), innerWidth / 2.5);
      if (!column || wanted <= Math.max(column.getActualWidth(), widths.get(column) ?? 0)) continue;
      widths.set(column, wanted);
      columns.setColumnWidth(column, wanted);
    }
  }

  new MutationObserver(() => {
    for (const link of document.querySelectorAll('a[target][href^="#/experiments/"]')) link.removeAttribute("target");
    shortenNumbers();
    widenColumns();
  }).observe(document.documentElement, { childList: true, characterData: true, subtree: true });
})();
