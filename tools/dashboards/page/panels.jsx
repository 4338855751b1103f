// Each kind of panel, out of Grafana's components. Its own panel plugins are not in its packages.
import { getDisplayValueAlignmentFactors, getFieldDisplayValues, renderMarkdown } from "@grafana/data";
import { BarGauge, BigValue, TimeSeries, VizRepeater } from "@grafana/ui";
import { TableNG } from "@grafana/ui/unstable";
import { useLayoutEffect } from "react";
import { replaceVariables } from "./options.js";
import { Scatter } from "./scatter.jsx";

/** A box for each value that the panel's options reduce its series to. */
function Repeated({ series, options, fieldConfig, theme, timeZone, width, height, render, ...more }) {
  const values = getFieldDisplayValues({ data: series, fieldConfig, reduceOptions: options.reduceOptions, replaceVariables, theme, timeZone });
  return (
    <VizRepeater
      {...{ width, height, ...more }} source={series} renderCounter={0} orientation={options.orientation} getValues={() => values}
      getAlignmentFactors={getDisplayValueAlignmentFactors} renderValue={render}
    />
  );
}

function Stat(props) {
  const { options, theme } = props;
  const render = ({ value, ...box }) => <BigValue {...options} {...box} value={value.display} theme={theme} />;
  return <Repeated {...props} render={render} autoGrid itemSpacing={3} />;
}

function Bars(props) {
  const { options, theme } = props;
  const render = ({ value, ...box }) => (
    <BarGauge
      {...options} {...box} value={value.display} field={value.field} theme={theme} itemSpacing={10}
      display={value.view?.getFieldDisplayProcessor(value.colIndex)} valueDisplayMode={options.valueMode}
    />
  );
  return <Repeated {...props} render={render} itemSpacing={10} minVizHeight={options.minVizHeight} maxVizHeight={options.maxVizHeight} />;
}

/** As Grafana marks a region: a dashed line at each end, and a tint between. */
function Marks({ builder, marks, colour }) {
  useLayoutEffect(() => builder.addHook("draw", (plot) => {
    const { ctx, bbox: { left, top, width, height } } = plot;
    ctx.save();
    ctx.beginPath();
    ctx.rect(left, top, width, height);
    ctx.clip();
    ctx.setLineDash([5, 5]);
    [ctx.strokeStyle, ctx.fillStyle, ctx.lineWidth] = [colour, `${colour}1a`, 1];
    for (const mark of marks) {
      const [from, to] = mark.map((moment) => plot.valToPos(moment, "x", true));
      ctx.fillRect(from, top, to - from, height);
      ctx.strokeRect(from, top - 2, to - from, height + 4);
    }
    ctx.restore();
  }), [builder]);
  return null;
}

const Chart = ({ series, options, range, marks, markColour, width, height, timeZone }) => (
  <TimeSeries {...{ width, height, timeZone, options }} frames={series} timeRange={range} legend={options.legend} structureRev={1}>
    {(builder) => <Marks builder={builder} marks={marks} colour={markColour} />}
  </TimeSeries>
);

const Table = ({ series, options, width, height }) => (
  <TableNG data={series[0]} width={width} height={height} noHeader={options.showHeader === false} cellHeight="sm" enableVirtualization={false} />
);

const Text = ({ options }) => <div dangerouslySetInnerHTML={{ __html: renderMarkdown(options.content) }} />;

export const KINDS = { stat: Stat, bargauge: Bars, timeseries: Chart, table: Table, xychart: Scatter, text: Text };
