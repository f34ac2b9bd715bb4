using System.Runtime.InteropServices;

namespace HpcSparse.Imaging;

/// <summary>One pass of the patch filter over a plane.</summary>
/// <param name="Input">The noisy plane.</param>
/// <param name="Guide">For a Wiener pass, an estimate of the clean one; null for a hard threshold.</param>
/// <param name="Output">Receives the result. It must be another array.</param>
/// <param name="Grid">Their shape.</param>
/// <param name="Level">The threshold, or for a Wiener pass the noise.</param>
internal readonly record struct PatchPass(float[] Input, float[]? Guide, float[] Output, Grid Grid, float Level);

/// <summary>
/// One pass of the sliding-window DCT filter over a strip of columns. It shrinks the DCT of every 8×8 window, by a hard
/// threshold or by Wiener gains, and averages the windows that cover each pixel. Windows that keep fewer coefficients
/// count more. It moves down a row at a time. The SIMD lanes hold neighbouring windows, which share the transforms down
/// their columns; a band is one vertical frequency of those.
/// </summary>
internal sealed unsafe class PatchStrip
{
    /// <summary>A window's side.</summary>
    public const int Side = 8;

    /// <summary>The columns that a strip gives. Its workspace then fits in the first-level cache.</summary>
    public const int Columns = Windows - Reach;

    // How far a window extends beyond its first pixel. It is also the mask of an index into a ring of rows.
    private const int Reach = Side - 1;

    // The windows along a row of the strip, a multiple of every vector width. More would leave the first-level cache.
    private const int Windows = 96;

    // The floats in the widest vector, and in a cache line.
    private const int Lanes = 16;

    // The length of a row of the workspace, with room for a vector that runs past the last window.
    private const int Line = Windows + Lanes;

    // It stands for the guide's mean, so that a window's mean gets a gain of 1. Its square still fits a float.
    private const float MeanGuide = 1e15f;

    // Where each part of the workspace starts. In order, they hold:
    // - the last eight rows of the input and of the guide, each twice, so that eight in order are always adjacent;
    // - the transforms of both down their columns;
    // - each window's weight, and one row of windows after weighting;
    // - the weighted sums, and the sums of the weights, for the eight rows of output that are not yet finished;
    // - the shrunk windows, transformed back along their rows.
    private const int InputRing = 0;
    private const int GuideRing = InputRing + 2 * Side * Line;
    private const int InputBands = GuideRing + 2 * Side * Line;
    private const int GuideBands = InputBands + Side * Line;
    private const int Weights = GuideBands + Side * Line;
    private const int Merged = Weights + Line;
    private const int Sums = Merged + Side * Line;
    private const int WeightSums = Sums + Side * Line;
    private const int Shrunk = WeightSums + Side * Line;
    private const int Length = Shrunk + Side * Side * Line;

    private readonly float[] room = GC.AllocateArray<float>(Length + Lanes, pinned: true);

    // The workspace's first cache line.
    private float* Start
    {
        get
        {
            nint address = (nint)Unsafe.AsPointer(ref MemoryMarshal.GetArrayDataReference(room));
            return (float*)((address + CacheLine.Bytes - 1) & -CacheLine.Bytes);
        }
    }

    /// <summary>Writes the output's columns from this one on. Beyond the edges, the plane is mirrored.</summary>
    public void Run(in PatchPass pass, int left, SimdWidth width)
    {
        Simd.Dispatch<float, Sweep, bool>(width, new(Start, pass, left));
        GC.KeepAlive(room);
    }

    private readonly struct Sweep(float* room, PatchPass pass, int left) : ILanesVisitor<float, bool>
    {
        private readonly int columns = Math.Min(Columns, pass.Grid.Width - left);

        [MethodImpl(Jit.Hot)]
        public bool Visit<V>() where V : unmanaged, ILanes<V, float>
        {
            new Span<float>(room, Shrunk).Clear();
            for (int bottom = -Reach; bottom < pass.Grid.Height + Reach; bottom++)
            {
                int slot = (bottom + Side) % Side;
                LoadRow(pass.Input, bottom, room + InputRing + slot * Line);
                if (pass.Guide is not null)
                    LoadRow(pass.Guide, bottom, room + GuideRing + slot * Line);
                if (bottom < 0)
                    continue;
                int top = (slot + 1) % Side;
                TransformColumns<V>(room + InputRing + top * Line, room + InputBands);
                if (pass.Guide is null)
                {
                    Threshold<V>();
                }
                else
                {
                    TransformColumns<V>(room + GuideRing + top * Line, room + GuideBands);
                    FindGains<V>();
                    ApplyGains<V>();
                }
                Merge<V>(top);
                StoreRow<V>(top, bottom - Reach);
            }
            return true;
        }

        [MethodImpl(Jit.Inline)]
        private static V Keep<V>(V value, V level, ref V count) where V : unmanaged, ILanes<V, float>
        {
            V isLarge = V.Abs(value) > level;
            count += isLarge & V.Broadcast(1);
            return value & isLarge;
        }

        [MethodImpl(Jit.Inline)]
        private static V Gain<V>(V guide, V variance, ref V squares) where V : unmanaged, ILanes<V, float>
        {
            V energy = guide * guide;
            V gain = energy / (energy + variance);
            squares = V.MultiplyAdd(gain, gain, squares);
            return gain;
        }

        // Copies row y, with its mirrored margins, to both its places in a ring.
        [MethodImpl(Jit.Hot)]
        private void LoadRow(float[] plane, int y, float* slot)
        {
            int width = pass.Grid.Width;
            var row = plane.AsSpan(Shapes.Reflect(y, pass.Grid.Height) * width, width);
            var line = new Span<float>(slot, columns + 2 * Reach);
            int origin = left - Reach;
            int first = Math.Max(0, -origin);
            int end = Math.Min(line.Length, width - origin);
            row[(origin + first)..(origin + end)].CopyTo(line[first..]);
            for (int i = 0; i < first; i++)
                line[i] = row[Shapes.Reflect(origin + i, width)];
            for (int i = end; i < line.Length; i++)
                line[i] = row[Shapes.Reflect(origin + i, width)];
            line.CopyTo(new(slot + Side * Line, line.Length));
        }

        [MethodImpl(Jit.Hot)]
        private void TransformColumns<V>(float* rows, float* bands) where V : unmanaged, ILanes<V, float>
        {
            for (nint x = 0, end = columns + 2 * Reach; x < end; x += V.Count)
            {
                var column = Dct8<V>.Load(rows + x, Line);
                column.Transform();
                column.Store(bands + x, Line);
            }
        }

        // A window's mean is always kept, so that adding a constant to the data changes nothing else.
        [MethodImpl(Jit.Hot)]
        private void Threshold<V>() where V : unmanaged, ILanes<V, float>
        {
            float* start = room;
            V level = V.Broadcast(pass.Level);
            for (nint x = 0, end = columns + Reach; x < end; x += V.Count)
            {
                V count = default;
                for (nint band = 0; band < Side; band++)
                {
                    var row = Dct8<V>.Load(start + InputBands + band * Line + x, 1);
                    row.Transform();
                    row.V0 = Keep(row.V0, band == 0 ? V.Broadcast(-1) : level, ref count);
                    row.V1 = Keep(row.V1, level, ref count);
                    row.V2 = Keep(row.V2, level, ref count);
                    row.V3 = Keep(row.V3, level, ref count);
                    row.V4 = Keep(row.V4, level, ref count);
                    row.V5 = Keep(row.V5, level, ref count);
                    row.V6 = Keep(row.V6, level, ref count);
                    row.V7 = Keep(row.V7, level, ref count);
                    row.Invert();
                    row.Store(start + Shrunk + band * Side * Line + x, Line);
                }
                V.Store(start + Weights + x, V.Broadcast(1) / count);
            }
        }

        // Leaves the Wiener gains where the shrunk windows will be. If this and ApplyGains were one method, the JIT
        // would stop inlining.
        [MethodImpl(Jit.Hot)]
        private void FindGains<V>() where V : unmanaged, ILanes<V, float>
        {
            float* start = room;
            V variance = V.Broadcast(pass.Level * pass.Level);
            for (nint x = 0, end = columns + Reach; x < end; x += V.Count)
            {
                V squares = default;
                for (nint band = 0; band < Side; band++)
                {
                    var row = Dct8<V>.Load(start + GuideBands + band * Line + x, 1);
                    row.Transform();
                    row.V0 = Gain(band == 0 ? V.Broadcast(MeanGuide) : row.V0, variance, ref squares);
                    row.V1 = Gain(row.V1, variance, ref squares);
                    row.V2 = Gain(row.V2, variance, ref squares);
                    row.V3 = Gain(row.V3, variance, ref squares);
                    row.V4 = Gain(row.V4, variance, ref squares);
                    row.V5 = Gain(row.V5, variance, ref squares);
                    row.V6 = Gain(row.V6, variance, ref squares);
                    row.V7 = Gain(row.V7, variance, ref squares);
                    row.Store(start + Shrunk + band * Side * Line + x, Line);
                }
                V.Store(start + Weights + x, V.Broadcast(1) / squares);
            }
        }

        [MethodImpl(Jit.Hot)]
        private void ApplyGains<V>() where V : unmanaged, ILanes<V, float>
        {
            float* start = room;
            for (nint x = 0, end = columns + Reach; x < end; x += V.Count)
            {
                for (nint band = 0; band < Side; band++)
                {
                    float* gains = start + Shrunk + band * Side * Line + x;
                    var row = Dct8<V>.Load(start + InputBands + band * Line + x, 1);
                    row.Transform();
                    row.MultiplyBy(gains, Line);
                    row.Invert();
                    row.Store(gains, Line);
                }
            }
        }

        // Adds a row of weighted windows to the sums, whose rows form a ring too. Column x takes sample j of window x +
        // Reach − j.
        [MethodImpl(Jit.Hot)]
        private void Merge<V>(int top) where V : unmanaged, ILanes<V, float>
        {
            float* start = room;
            for (nint x = 0; x < columns; x += V.Count)
            {
                var w = Dct8<V>.Load(start + Weights + x + Reach, -1);
                for (nint band = 0; band < Side; band++)
                {
                    var s = Dct8<V>.Load(start + Shrunk + band * Side * Line + x + Reach, Line - 1);
                    V even = V.MultiplyAdd(
                        w.V0, s.V0, V.MultiplyAdd(w.V2, s.V2, V.MultiplyAdd(w.V4, s.V4, w.V6 * s.V6)));
                    V odd = V.MultiplyAdd(
                        w.V1, s.V1, V.MultiplyAdd(w.V3, s.V3, V.MultiplyAdd(w.V5, s.V5, w.V7 * s.V7)));
                    V.Store(start + Merged + band * Line + x, even + odd);
                }
                var column = Dct8<V>.Load(start + Merged + x, Line);
                column.Invert();
                column.Store(start + Merged + x, Line);
                V weight = w.V0 + w.V1 + (w.V2 + w.V3) + (w.V4 + w.V5 + (w.V6 + w.V7));
                for (nint i = 0; i < Side; i++)
                {
                    nint at = ((top + i) & Reach) * Line + x;
                    V.Store(start + Sums + at, V.Load(start + Sums + at) + V.Load(start + Merged + i * Line + x));
                    V.Store(start + WeightSums + at, V.Load(start + WeightSums + at) + weight);
                }
            }
        }

        // No later window covers the top row, so its weighted mean is written out, and its sums are cleared for reuse.
        [MethodImpl(Jit.Hot)]
        private void StoreRow<V>(int top, int y) where V : unmanaged, ILanes<V, float>
        {
            float* sums = room + Sums + top * Line;
            float* weights = room + WeightSums + top * Line;
            for (nint x = 0; x < columns; x += V.Count)
            {
                V.Store(room + Merged + x, V.Load(sums + x) / V.Load(weights + x));
                V.Store(sums + x, default);
                V.Store(weights + x, default);
            }
            if (y >= 0)
                new Span<float>(room + Merged, columns).CopyTo(pass.Output.AsSpan(y * pass.Grid.Width + left));
        }
    }
}
