// Puts a panel's options and frames through Grafana's own code, and reports whatever that drops.
import * as data from "@grafana/data";
import { lastValueFrom } from "rxjs";

const NO_EDITOR = () => null;
const STANDARD = ["displayName", "unit", "min", "max", "fieldMinMax", "decimals", "color", "noValue", "links", "mappings", "thresholds"];
const item = (path) => ({
  id: path, path, name: path, editor: NO_EDITOR, override: NO_EDITOR, process: data.identityOverrideProcessor,
  shouldApply: (field) => field.type !== data.FieldType.time || !["unit", "min", "max", "decimals"].includes(path),
});

data.standardFieldConfigEditorRegistry.setInit(() => STANDARD.map(item));
data.standardTransformersRegistry.setInit(() =>
  [...new Set(Object.values(data.standardTransformers))].map((one) => ({ id: one.id, name: one.name, transformation: async () => one })));

// What Grafana's panel plugins, which are not in its packages, begin with.
const DEFAULTS = {
  timeseries: { drawStyle: "line", lineWidth: 1, fillOpacity: 0, showPoints: "auto", pointSize: 5, barWidthFactor: 0.6, spanNulls: false },
  xychart: { pointSize: { fixed: 5 }, fillOpacity: 50 },
  table: { align: "auto", cellOptions: { type: "auto" } },
};

function pluginOf(type) {
  return new data.PanelPlugin(NO_EDITOR).useFieldConfig({
    standardOptions: { color: { defaultValue: { mode: type === "timeseries" || type === "xychart" ? "palette-classic" : "thresholds" } } },
    useCustomConfig: (builder) => {
      for (const path of DECLARED[type].custom) builder.addCustomEditor({ ...item(path), defaultValue: DEFAULTS[type]?.[path] });
    },
  });
}

/** Grafana 12.2 moved a table's wrapping out of the cell's options, and does so for an older panel as it loads. */
function migrated(panel) {
  const config = structuredClone(panel.fieldConfig ?? { defaults: {}, overrides: [] });
  for (const { properties } of config.overrides) {
    if (properties.some(({ value }) => value?.wrapText)) properties.push({ id: "custom.wrapText", value: true });
  }
  return config;
}

const paths = ({ defaults: { custom, ...standard }, overrides }) => [
  ...Object.keys(standard),
  ...Object.keys(custom ?? {}).map((key) => `custom.${key}`),
  ...overrides.flatMap((override) => override.properties.map(({ id }) => `the override of ${id}`)),
];

/** Knows the variables that give a cell of the row which is being drawn. */
export function replaceVariables(text, scope) {
  const { frame, rowIndex } = scope?.__dataContext?.value ?? {};
  return text.replace(/\$\{__data\.fields\[(\d+)\]\}/g, (whole, place) => frame?.fields[place].values[rowIndex] ?? whole);
}

export async function prepared(panel, frames, theme, timeZone, fault) {
  const plugin = pluginOf(panel.type);
  const given = migrated(panel);
  const { options, fieldConfig } = data.getPanelOptionsWithDefaults({
    plugin, currentOptions: panel.options, currentFieldConfig: structuredClone(given), isAfterPluginChange: false,
  });
  const kept = paths(fieldConfig);
  const transformations = panel.transformations ?? [];
  const { unit } = given.defaults;
  const dropped = [
    ...paths(given).filter((path) => !kept.includes(path)),
    ...Object.keys(panel.options ?? {}).filter((key) => !DECLARED[panel.type].options.includes(key)),
    ...transformations.filter(({ id }) => !data.standardTransformersRegistry.getIfExists(id)).map(({ id }) => `the transformation ${id}`),
    ...(!unit || /^(suffix|time):/.test(unit) || data.getValueFormatterIndex()[unit] ? [] : [`the unit ${unit}`]),
  ];
  for (const name of dropped) fault(`Grafana drops ${name}`);

  const transformed = await lastValueFrom(data.transformDataFrame(transformations, frames, { interpolate: (text) => text }));
  const series = data.applyFieldOverrides({
    data: transformed, fieldConfig, fieldConfigRegistry: plugin.fieldConfigRegistry, replaceVariables, theme, timeZone,
  });
  data.cacheFieldDisplayNames(series);
  return { options, fieldConfig, series };
}
