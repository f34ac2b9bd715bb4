using System.Globalization;
using HpcSparse.Experiments;
using HpcSparse.IO;
using SkiaSharp;

namespace HpcSparse.Cli;

/// <summary>Draws panels into one picture.</summary>
internal static class PlotFile
{
    private const int JpegQuality = 92, TitleSize = 15, LabelSize = 14;

    // Above this many points, only the heads of the stems are drawn: the lines would be slow and would merge.
    private const int MostStems = 2000;

    // A smaller picture is enlarged by a whole factor to at most this many pixels a side, so that it stays sharp.
    private const int EnlargedPixels = 600;

    // A tag's letters and lines, and the room left for tags, as shares of a chart's width and height.
    private const double LetterWidth = 0.016, LineHeight = 0.05, TagMargin = 0.08;
    private const int TagSize = 12, TagOffset = 5;

    // The colours of Okabe and Ito, which colour-blind readers can tell apart.
    private static readonly string[] Colors =
        ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];

    private static readonly string? Font = Array.Find(
        ["DejaVu Sans", "Segoe UI", "Helvetica"], name => SKFontManager.Default.FontFamilies.Contains(name));

    public static void RequireWritable(string path)
    {
        if (Path.GetExtension(path).ToLowerInvariant() is not (".png" or ".jpg" or ".jpeg" or ".svg"))
            throw new UsageException($"Cannot draw {path}: the name must end in .png, .jpg or .svg.");
        AtomicFile.RequireWritable(path);
    }

    public static void Write(string path, Panel[] panels)
    {
        int across = panels.Length == 4 ? 2 : panels.Length == 8 ? 4 : Math.Min(3, panels.Length);
        var (width, height) = panels switch
        {
            [_] => (900, 540),
            [Picture, _] => (640, 660),
            [Picture, ..] => (400, 420),
            _ => (560, 440),
        };
        var whole = SKRect.Create(across * width, (panels.Length + across - 1) / across * height);
        void Draw(SKCanvas canvas)
        {
            canvas.Clear(SKColors.White);
            foreach (var (k, panel) in panels.Index())
            {
                using var plot = ToPlot(panel);
                plot.RenderManager.ClearCanvasBeforeEachRender = false;
                int left = k % across * width, top = k / across * height;
                plot.Render(canvas, new ScottPlot.PixelRect(left, left + width, top + height, top));
            }
        }
        string extension = Path.GetExtension(path).ToLowerInvariant();
        using var bytes = new MemoryStream();
        if (extension == ".svg")
        {
            using var canvas = SKSvgCanvas.Create(whole, bytes);
            Draw(canvas);
        }
        else
        {
            using var surface = SKSurface.Create(new SKImageInfo((int)whole.Width, (int)whole.Height));
            Draw(surface.Canvas);
            using var image = surface.Snapshot();
            var format = extension == ".png" ? SKEncodedImageFormat.Png : SKEncodedImageFormat.Jpeg;
            using var data = image.Encode(format, JpegQuality);
            data.SaveTo(bytes);
        }
        AtomicFile.Write(path, bytes.WriteTo);
    }

    private static ScottPlot.Plot ToPlot(Panel panel)
    {
        var plot = new ScottPlot.Plot();
        plot.Title(panel.Title, TitleSize);
        if (panel is Chart chart)
            Add(plot, chart);
        else if (panel is ShareMap map)
            Add(plot, map);
        else
            Add(plot, (Picture)panel);
        if (Font is not null)
            plot.Font.Set(Font);
        return plot;
    }

    private static void Add(ScottPlot.Plot plot, Chart chart)
    {
        foreach (var (k, series) in chart.Series.Index())
        {
            var xs = chart.LogX ? series.X.Select(Math.Log10) : series.X;
            var ys = chart.LogY ? series.Y.Select(Math.Log10) : series.Y;
            var points = xs.Zip(ys, (x, y) => new ScottPlot.Coordinates(x, y))
                .Where(point => double.IsFinite(point.X + point.Y)).ToArray();
            if (points.Length == 0)
                continue;
            var color = ScottPlot.Color.FromHex(Colors[k % Colors.Length]);
            foreach (var point in series.Marks == Marks.Stems && points.Length <= MostStems ? points : [])
                plot.Add.Line(point.X, 0, point.X, point.Y).Color = color;
            var scatter = plot.Add.Scatter(points, color);
            scatter.LegendText = series.Label;
            scatter.LineWidth = series.Marks is Marks.Line or Marks.LineAndPoints ? 1.6f : 0;
            scatter.MarkerSize = series.Marks == Marks.Line ? 0 : series.Marks == Marks.Stems ? 9 : 5;
            scatter.MarkerShape =
                series.Marks == Marks.Stems ? ScottPlot.MarkerShape.OpenCircle : ScottPlot.MarkerShape.FilledCircle;
        }
        plot.Axes.AutoScale();
        Label(plot.Axes.Bottom, chart.XLabel, chart.LogX);
        Label(plot.Axes.Left, chart.YLabel, chart.LogY);
        if (chart.Series.Any(series => series.Label.Length > 0))
        {
            plot.Legend.Orientation = ScottPlot.Orientation.Horizontal;
            plot.ShowLegend(ScottPlot.Edge.Bottom);
        }
        if (chart.Tags.Length > 0)
            AddTags(plot, chart);
    }

    // A tag that would overlap an earlier one is left out.
    private static void AddTags(ScottPlot.Plot plot, Chart chart)
    {
        var limits = plot.Axes.GetLimits();
        double margin = TagMargin * limits.VerticalSpan;
        plot.Axes.SetLimitsY(limits.Bottom - margin, limits.Top + margin);
        List<(double Left, double Right, double Height)> taken = [];
        foreach (var tag in chart.Tags)
        {
            double x = chart.LogX ? Math.Log10(tag.X) : tag.X;
            double across = (x - limits.Left) / limits.HorizontalSpan;
            double width = LetterWidth * tag.Text.Length;
            bool runsLeft = across + width > 1;
            double left = runsLeft ? across - width : across;
            double height = tag.Y / limits.VerticalSpan;
            bool collides = taken.Exists(other =>
                Math.Abs(other.Height - height) < LineHeight && left < other.Right && other.Left < left + width);
            if (collides || !double.IsFinite(x + tag.Y))
                continue;
            taken.Add((left, left + width, height));
            var text = plot.Add.Text(tag.Text, x, tag.Y);
            text.LabelFontName = Font ?? text.LabelFontName;
            text.LabelFontSize = TagSize;
            text.LabelFontColor = ScottPlot.Color.FromHex(Colors[tag.Series % Colors.Length]);
            text.OffsetY = tag.Y < 0 ? TagOffset : -TagOffset;
            text.LabelAlignment = tag.Y < 0
                ? runsLeft ? ScottPlot.Alignment.UpperRight : ScottPlot.Alignment.UpperLeft
                : runsLeft ? ScottPlot.Alignment.LowerRight : ScottPlot.Alignment.LowerLeft;
        }
    }

    private static void Label(ScottPlot.IAxis axis, string text, bool isLogarithmic)
    {
        axis.Label.Text = text;
        axis.Label.FontSize = LabelSize;
        axis.Label.Bold = false;
        if (!isLogarithmic)
            return;
        double span = axis.Max - axis.Min;
        int first = (int)Math.Floor(axis.Min), stride = (int)Math.Max(1, Math.Ceiling(span / 8));
        double[] multiples = span > 3 ? [1] : span > 0.8 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7];
        var decades = Enumerable.Range(0, (int)span / stride + 2).Select(k => Math.Pow(10, first + k * stride));
        double[] ticks = [.. decades.SelectMany(decade => multiples.Select(multiple => multiple * decade))];
        static string Spell(double tick) =>
            tick.ToString(tick is > 9e-4 and < 2e5 ? "0.####" : "0.#e0", CultureInfo.InvariantCulture);
        axis.TickGenerator =
            new ScottPlot.TickGenerators.NumericManual([.. ticks.Select(Math.Log10)], [.. ticks.Select(Spell)]);
    }

    private static void Add(ScottPlot.Plot plot, ShareMap map)
    {
        double[,] cells = new double[map.Y.Length, map.X.Length];
        Buffer.BlockCopy(map.Shares, 0, cells, 0, map.Shares.Length * sizeof(double));
        var heatmap = plot.Add.Heatmap(cells);
        double halfX = (map.X[1] - map.X[0]) / 2, halfY = (map.Y[1] - map.Y[0]) / 2;
        var extent = new ScottPlot.CoordinateRect(
            map.X[0] - halfX, map.X[^1] + halfX, map.Y[0] - halfY, map.Y[^1] + halfY);
        heatmap.Rectangle = extent;
        heatmap.FlipVertically = true;
        heatmap.ManualRange = new(0, 1);
        plot.Add.ColorBar(heatmap);
        plot.Axes.SetLimits(extent);
        Label(plot.Axes.Bottom, map.XLabel, isLogarithmic: false);
        Label(plot.Axes.Left, map.YLabel, isLogarithmic: false);
    }

    private static void Add(ScottPlot.Plot plot, Picture picture)
    {
        var (height, width) = (picture.Grid.Height, picture.Grid.Width);
        int down = Math.Max(1, EnlargedPixels / height), across = Math.Max(1, EnlargedPixels / width);
        byte Level(int channel, int i)
        {
            double value = picture.Channels[channel % picture.Channels.Length][i];
            double share = (value - picture.Black) / (picture.White - picture.Black);
            return (byte)Math.Round(byte.MaxValue * Math.Clamp(share, 0, 1));
        }
        var bitmap = new SKBitmap(width * across, height * down);
        bitmap.Pixels = [.. Enumerable.Range(0, bitmap.Width * bitmap.Height)
            .Select(at => at / bitmap.Width / down * width + at % bitmap.Width / across)
            .Select(i => new SKColor(Level(0, i), Level(1, i), Level(2, i)))];
        plot.Add.ImageRect(new ScottPlot.Image(bitmap), new(0, width, 0, height));
        plot.Axes.SetLimits(0, width, 0, height);
        if (Math.Max(height, width) < 4 * Math.Min(height, width))
            plot.Axes.SquareUnits();
        plot.HideAxesAndGrid();
        plot.Axes.Title.IsVisible = true;
    }
}
