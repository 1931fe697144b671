// Makes every way into a study end at its saved view. It works on the page's address, not on its markup.
(() => {
  const VIEW = "viewStateShareKey";
  // MLflow adds these to a view's address, and then ignores the view's columns wherever it finds one of them.
  const SEARCH = "searchFilter orderByKey orderByAsc startTime lifecycleFilter datasetsFilter modelVersionFilter".split(" ");
  const ENTRANCE = /^#\/experiments\/(\d+)(\/(runs|overview(\/\w+)?|evaluation-runs))?\/?$/;
  const [pushState, replaceState] = [history.pushState.bind(history), history.replaceState.bind(history)];
  let ownSearch = null; // the user's filter and order, to put back once the view has loaded
  let isPuttingBack = false;
  let justOpened = null; // the address of the standings, until MLflow next writes one

  localStorage["mlflow.workflowType_v1"] ??= JSON.stringify("machine_learning");

  function address() {
    const [path, ...query] = location.hash.split("?");
    return [path, new URLSearchParams(query.join("?"))];
  }

  async function openStandings() {
    const [path, query] = address();
    const id = ENTRANCE.exec(path)?.[1];
    if (!id || query.has(VIEW) || query.get("searchFilter")) return;
    const answer = await fetch(`ajax-api/2.0/mlflow/experiments/get?experiment_id=${id}`);
    const tags = (await answer.json()).experiment?.tags ?? [];
    const isStudy = tags.some(({ key }) => key === "mlflow.sharedViewState.tspdist");
    if (isStudy && ENTRANCE.exec(address()[0])?.[1] === id) {
      justOpened = `#/experiments/${id}/runs?workflowType=machine_learning&${VIEW}=tspdist`;
      location.replace(justOpened);
    }
  }

  // A page that was still loading writes the address that it began with over ours.
  function openAgainIfUndone(standings) {
    const [path, query] = address();
    if (standings.startsWith(`${path}?`) && !query.has(VIEW)) location.replace(standings);
  }

  function loadViewAgain() {
    const [path, query] = address();
    const search = SEARCH.filter((key) => query.has(key)).map((key) => [key, query.get(key)]);
    ownSearch = query.has(VIEW) && search.length ? search : null;
    if (!ownSearch) return;
    for (const key of SEARCH) query.delete(key);
    replaceState(history.state, "", `${path}?${query}`);
  }

  function putSearchBack() {
    const [path, query] = address();
    if (!ownSearch || !query.has("searchFilter")) return;
    const changes = ownSearch.filter(([key, value]) => query.get(key) !== value);
    ownSearch = null;
    if (!changes.length) return;
    for (const [key, value] of changes) query.set(key, value);
    isPuttingBack = true;
    location.replace(`${path}?${query}`);
  }

  function arrive() {
    if (isPuttingBack) isPuttingBack = false;
    else loadViewAgain();
    openStandings();
  }

  history.pushState = (...given) => {
    const before = address()[0];
    pushState(...given);
    if (address()[0] !== before || !address()[1].has("searchFilter")) openStandings();
  };
  history.replaceState = (...given) => {
    replaceState(...given);
    if (ownSearch) setTimeout(putSearchBack);
    if (justOpened) setTimeout(openAgainIfUndone, 0, justOpened);
    justOpened = null;
  };
  addEventListener("popstate", arrive);
  arrive();
})();
