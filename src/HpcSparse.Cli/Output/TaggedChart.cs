using HpcSparse.Experiments;

namespace HpcSparse.Cli;

/// <summary>A name beside a point of a chart, in the colour of one of its series.</summary>
internal sealed record Tag(string Text, double X, double Y, int Series);

/// <summary>A chart with names at some of its points, the most important first.</summary>
internal sealed record TaggedChart(Chart Chart, Tag[] Tags) : Panel(Chart.Title);
