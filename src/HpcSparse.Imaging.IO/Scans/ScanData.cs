using System.Numerics.Tensors;

namespace HpcSparse.Imaging.IO;

/// <summary>
/// The measurements of one or more slices, from <see cref="CtFiles"/> or <see cref="MriFiles"/>. Each slice is
/// reconstructed by itself, and the images are written together as one volume.
/// </summary>
/// <typeparam name="T"><see cref="float"/> or <see cref="double"/>.</typeparam>
public abstract class ScanData<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private protected ScanData(Grid grid, int slices, bool isComplex)
    {
        Grid = grid;
        Slices = slices;
        IsComplex = isComplex;
    }

    /// <summary>The shape of one slice's image.</summary>
    public Grid Grid { get; }

    /// <summary>The number of slices.</summary>
    public int Slices { get; }

    /// <summary>Whether the images are complex.</summary>
    internal bool IsComplex { get; }

    /// <summary>The shape of all the images together.</summary>
    internal Grid Volume => new([Slices, .. Grid.Sides]);

    /// <summary>
    /// The MPI ranks that take the slices in turn. All must make the same calls, each has null for the scans of the
    /// others, and the first writes the files.
    /// </summary>
    internal Reducer Processes { get; set; } = Reducer.Local;

    /// <summary>Reconstructs every slice, several at once.</summary>
    /// <param name="options">
    /// The model and the strength. The threads and the time limit are for the whole stack. With several slices,
    /// <see cref="SolveOptions.ShareDone"/> is told the share of them that is done, from any thread, and
    /// <see cref="SolveOptions.Progress"/> is not called.
    /// </param>
    /// <param name="cancellation">Ends the work with the results so far; nothing is thrown.</param>
    /// <exception cref="ArgumentException">An option or a slice is bad; the message says which slice.</exception>
    public IReadOnlyList<Scan<T>> Reconstruct(ScanOptions? options = null, CancellationToken cancellation = default)
    {
        options ??= new();
        var solver = options.Solver;
        int[] own = [.. Enumerable.Range(0, Slices).Where(slice => slice % Processes.Ranks == Processes.Rank)];
        int threads = ThreadTeam.SizeFor(Require.AtLeast(solver.Threads, 0, nameof(solver.Threads)));
        Require.NonNegative(solver.TimeLimit?.TotalSeconds ?? 0, nameof(solver.TimeLimit));
        int slicesPerThread = Math.Max(1, (own.Length + threads - 1) / threads);
        var forSlice = options with
        {
            Solver = solver with
            {
                Threads = Math.Max(1, threads / Math.Max(1, own.Length)),
                TimeLimit = solver.TimeLimit / slicesPerThread,
                Progress = Slices == 1 ? solver.Progress : null,
                ShareDone = Slices == 1 ? solver.ShareDone : null,
            },
        };
        var scans = new Scan<T>[Slices];
        int done = 0;
        using var team = new ThreadTeam(threads);
        Processes.Together(() => team.ForEach(own.Length, (k, _) =>
        {
            try
            {
                scans[own[k]] = ReconstructSlice(own[k], forSlice, cancellation);
            }
            catch (ArgumentException error) when (Slices > 1)
            {
                string message = $"In slice {own[k]} (counting from 0): {Require.PlainMessage(error)}";
                throw new ArgumentException(message, error.ParamName, error);
            }
            if (Slices > 1)
                solver.ShareDone?.Invoke((double)Interlocked.Increment(ref done) / own.Length);
        }));
        return scans;
    }

    /// <summary>
    /// Writes the slices' images as one file, whole or not at all. A PNG is scaled so that its brightest sample is
    /// white, and a TIFF holds the moduli of a complex image.
    /// </summary>
    /// <param name="path">As for <see cref="ImageFile.Write"/>. An MRI scan's .cfl gets BART's axes.</param>
    /// <param name="scans">What <see cref="Reconstruct"/> returned.</param>
    /// <exception cref="ArgumentException">The format is unknown, or cannot hold this shape.</exception>
    public void WriteImages(string path, IReadOnlyList<Scan<T>> scans)
    {
        ArgumentNullException.ThrowIfNull(path);
        T[] images = Gather(scans, Grid.Count * (IsComplex ? 2 : 1), scan => scan.Image);
        Processes.OnFirstRank(() =>
        {
            if (ImageFile.HasPngName(path))
                ScaleBrightestToOne(images);
            if (ImageFile.HasPngName(path) || ImageFile.HasTiffName(path))
                ImageFile.Write(path, new Raster<T>(Volume, [images], IsComplex));
            else
                ImageFile.RequireFits(path, Volume, channels: 1).Write(ToArray(images, CflFile.HasCflName(path)));
        });
    }

    private protected abstract Scan<T> ReconstructSlice(int slice, ScanOptions options, CancellationToken cancellation);

    /// <summary>Gives the slices' images, which lie end to end, the axes that a .cfl or another file needs.</summary>
    private protected abstract ShapedArray<T> ToArray(T[] images, bool isCfl);

    /// <summary>Joins this many values of each scan end to end, on every rank.</summary>
    private protected T[] Gather(IReadOnlyList<Scan<T>?> scans, int length, Func<Scan<T>, T[]> valuesOf)
    {
        ArgumentNullException.ThrowIfNull(scans);
        Require.Length(scans.Count, Slices, nameof(scans), "one for each slice");
        var all = new T[Require.Fits((long)Slices * length, "The stack")];
        for (int slice = 0; slice < Slices; slice++)
        {
            var part = all.AsSpan(slice * length, length);
            if (slice % Processes.Ranks == Processes.Rank)
            {
                T[] values = valuesOf(scans[slice] ?? throw Require.Invalid(nameof(scans), $"Scan {slice} is null."));
                Require.Length(values.Length, length, nameof(scans), "each, as this stack's do");
                values.CopyTo(part);
            }

            // The slice is zero on the other ranks, so the sum is exact.
            Processes.SumVector(part);
        }
        return all;
    }

    private void ScaleBrightestToOne(T[] images)
    {
        if (ShapedArray<T>.RealOrModuli(images, IsComplex).Max() is > 0 and double brightest)
            TensorPrimitives.Divide<T>(images, T.CreateTruncating(brightest), images);
    }
}
