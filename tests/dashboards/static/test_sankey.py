import pytest

from dashboards.assets import STATIC

DASHED_HEIGHT = """async (values) => {
  const { Sankey } = await import("/charts/sankey.js");
  const quantities = Object.fromEntries(Object.keys(values).map((name) => [name, { label: name, colour: "red" }]));
  const sankey = new Sankey({ ledgers: { pv: Object.keys(values) }, quantities }, "pv");
  document.body.append(sankey.card);
  sankey.show({ values, flags: {} }, "W", false, "");
  return sankey.makeUp.height.baseVal.value;
}"""


@pytest.mark.parametrize(("heat", "destroyed", "height"), [(300, 100.0001, 0), (-500, 900, 50)])
def test_a_negative_term_has_a_dashed_inflow_and_rounding_has_none(page, heat, destroyed, height):
    page.route("**/*.js", lambda route: route.fulfill(path=STATIC / route.request.url.split("/", 3)[3]))
    page.route("**/blank", lambda route: route.fulfill(content_type="text/html", body="<body></body>"))
    page.goto("http://127.0.0.1/blank")
    values = {"light": 1000, "pv_power": 600, "heat": heat, "destroyed": destroyed}
    assert page.evaluate(DASHED_HEIGHT, values) == height
