{
  const root = document.getElementById("report");
  const charts = JSON.parse(document.getElementById("chart-data").textContent);
  Charts.board(root, { timezone: root.dataset.timezone })(charts);
}
