using System.Runtime.InteropServices;

namespace HpcSparse.Imaging;

/// <summary>One pass of the patch filter over a plane.</summary>
/// <param name="Input">The noisy plane.</param>
/// <param name="Guide">For a Wiener pass, an estimate of the clean one; null for a hard threshold.</param>
/// <param name="Output">The result, apart from both.</param>
/// <param name="Grid">Their shape.</param>
/// <param name="Level">The threshold, or for a Wiener pass the noise.</param>
internal readonly record struct PatchPass(float[] Input, float[]? Guide, float[] Output, Grid Grid, float Level);

/// <summary>
/// Shrinks the DCT of every 8×8 window of a strip of columns, and averages the windows, the sparser ones counting more.
/// The lanes hold neighbouring windows, which share the transforms down their columns.
/// </summary>
internal sealed unsafe class PatchStrip
{
    public const int Side = 8;

    /// <summary>The columns that a strip gives. Its workspace then fits in the first-level cache.</summary>
    public const int Columns = Windows - Reach;

    private const int Reach = Side - 1;
    private const int Windows = 96;
    private const int Lanes = 16;
    private const int Line = Windows + Lanes;

    // A coefficient that no noise could make.
    private const float Huge = 1e15f;

    // Where each part of the workspace starts. A ring holds each row twice, so that eight in order are always adjacent.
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

    private float* Start
    {
        get
        {
            const int LineBytes = Lanes * sizeof(float);
            return (float*)(((nint)Unsafe.AsPointer(
                ref MemoryMarshal.GetArrayDataReference(room)) + LineBytes - 1) & -LineBytes);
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
                Fetch(pass.Input, bottom, room + InputRing + slot * Line);
                if (pass.Guide is not null)
                    Fetch(pass.Guide, bottom, room + GuideRing + slot * Line);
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
                Deliver<V>(top, bottom - Reach);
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

        [MethodImpl(Jit.Hot)]
        private void Fetch(float[] plane, int y, float* slot)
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
                var column = Eight<V>.Load(rows + x, Line);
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
                    var row = Eight<V>.Load(start + InputBands + band * Line + x, 1);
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

        // Leaves the gains where the result will be. In one method with the next, the JIT would stop inlining.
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
                    var row = Eight<V>.Load(start + GuideBands + band * Line + x, 1);
                    row.Transform();
                    row.V0 = Gain(band == 0 ? V.Broadcast(Huge) : row.V0, variance, ref squares);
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
                    var row = Eight<V>.Load(start + InputBands + band * Line + x, 1);
                    row.Transform();
                    row.MultiplyBy(gains, Line);
                    row.Invert();
                    row.Store(gains, Line);
                }
            }
        }

        // Column x takes sample j of window x + Reach − j. The sums' rows form a ring too.
        [MethodImpl(Jit.Hot)]
        private void Merge<V>(int top) where V : unmanaged, ILanes<V, float>
        {
            float* start = room;
            for (nint x = 0; x < columns; x += V.Count)
            {
                var w = Eight<V>.Load(start + Weights + x + Reach, -1);
                for (nint band = 0; band < Side; band++)
                {
                    var s = Eight<V>.Load(start + Shrunk + band * Side * Line + x + Reach, Line - 1);
                    V even = V.MultiplyAdd(
                        w.V0, s.V0, V.MultiplyAdd(w.V2, s.V2, V.MultiplyAdd(w.V4, s.V4, w.V6 * s.V6)));
                    V odd = V.MultiplyAdd(
                        w.V1, s.V1, V.MultiplyAdd(w.V3, s.V3, V.MultiplyAdd(w.V5, s.V5, w.V7 * s.V7)));
                    V.Store(start + Merged + band * Line + x, even + odd);
                }
                var column = Eight<V>.Load(start + Merged + x, Line);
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

        // No later window covers the top row.
        [MethodImpl(Jit.Hot)]
        private void Deliver<V>(int top, int y) where V : unmanaged, ILanes<V, float>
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
