// Grafana's XY chart is not in its packages, so this is a plain one with its legend and its units.
import { formattedValueToString, getFieldDisplayName, getFieldSeriesColor } from "@grafana/data";
import { VizLayout, VizLegend } from "@grafana/ui";

const [LEFT, BOTTOM, EDGE] = [56, 38, 10];

function axis(values, first, last) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const rough = (high - low || 1) / 5;
  const step = [1, 2, 5, 10].map((size) => size * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const [from, to] = [Math.floor(low / step), Math.floor(high / step) + 1];
  const ticks = Array.from({ length: to - from + 1 }, (_, place) => (from + place) * step);
  return { ticks, at: (value) => first + ((last - first) * (value / step - from)) / (to - from) };
}

export function Scatter({ series: [frame], options, width, height, theme }) {
  const [x, ...ys] = frame.fields.filter((field) => field.type === "number");
  const name = (field) => getFieldDisplayName(field, frame);
  const colour = (field) => getFieldSeriesColor(field, theme).color;
  const rowsOf = (field) => x.values.map((value, row) => [value, field.values[row]]).filter((pair) => !pair.includes(null));
  const points = ys.flatMap(rowsOf);
  const items = ys.map((field) => ({ label: name(field), color: colour(field), yAxis: 1 }));
  const legend = <VizLayout.Legend placement="bottom"><VizLegend {...options.legend} items={items} /></VizLayout.Legend>;
  const plot = (wide, high) => {
    const across = axis(points.map(([value]) => value), LEFT, wide - 2 * EDGE);
    const up = axis(points.map(([, value]) => value), high - BOTTOM, EDGE);
    const text = (field, value) => formattedValueToString(field.display(+value.toPrecision(6)));
    return (
      <svg width={wide} height={high} fill={theme.colors.text.primary} fontSize="12">
        <g stroke={theme.colors.border.weak}>
          {across.ticks.map((tick) => <path key={tick} d={`M${across.at(tick)} ${EDGE}V${high - BOTTOM}`} />)}
          {up.ticks.map((tick) => <path key={tick} d={`M${LEFT} ${up.at(tick)}H${wide - 2 * EDGE}`} />)}
        </g>
        {across.ticks.map((tick) => <text key={tick} x={across.at(tick)} y={high - 22} textAnchor="middle">{text(x, tick)}</text>)}
        {up.ticks.map((tick) => <text key={tick} x={LEFT - 8} y={up.at(tick) + 4} textAnchor="end">{text(ys[0], tick)}</text>)}
        <text x={(LEFT + wide) / 2} y={high - 4} textAnchor="middle">{name(x)}</text>
        {ys.map((field) => (
          <g key={field.name} fill={colour(field)} fillOpacity={field.config.custom.fillOpacity / 100} stroke={colour(field)}>
            {rowsOf(field).map(([a, b], row) => <circle key={row} cx={across.at(a)} cy={up.at(b)} r={field.config.custom.pointSize.fixed / 2} />)}
          </g>
        ))}
      </svg>
    );
  };
  return <VizLayout width={width} height={height} legend={legend}>{plot}</VizLayout>;
}
