// What MLflow's saved views cannot do: close its assistant, widen the names, shorten the numbers, and link the views.
(() => {
  localStorage.setItem("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", "true");
  localStorage.setItem("mlflow.assistant.panelOpen_v1", "false");
})();
