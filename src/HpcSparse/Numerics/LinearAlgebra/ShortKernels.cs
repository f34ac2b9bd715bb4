using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace HpcSparse.Numerics;

/// <summary>
/// Inner products of columns rounded to 16-bit integers: twice the rate of single precision, at half the memory.
/// Each column is scaled to norm <see cref="Unit"/>, so by Cauchy–Schwarz no partial sum can overflow 32 bits.
/// </summary>
internal static unsafe class ShortKernels
{
    // Just short of the largest 16-bit integer, which leaves room for rounding.
    public const double Unit = 32760;

    /// <summary>The relative accuracy of a change that is solved for from rounded columns.</summary>
    public const double Accuracy = 1e-5;

    // The rows of a block, and the bytes of a panel of A. Larger ones make fewer passes but fall out of the cache.
    private const int Depth = 4096;
    private const int LevelTwoBytes = 448 << 10;

    // Shorts in the widest vector.
    private const int MostLanes = 32;

    public static bool IsSupported => Integers128.IsSupported;

    private interface IWidth<TSelf> where TSelf : unmanaged, IWidth<TSelf>
    {
        static abstract TSelf Load(short* source);

        static abstract TSelf MultiplyAdd(TSelf a, TSelf b, TSelf sum);

        static abstract Vector128<int> Totals(TSelf a, TSelf b, TSelf c, TSelf d);
    }

    /// <summary>The rows that a rounded column takes, with zeros at its end.</summary>
    public static int PaddedRows(int rows) => (rows + MostLanes - 1) & -MostLanes;

    /// <summary>destination = round(factor·source), padded with zeros.</summary>
    [MethodImpl(Jit.Hot)]
    public static void Round<T>(ReadOnlySpan<T> source, double factor, Span<short> destination)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        fixed (T* from = source)
        fixed (short* to = destination[..source.Length])
        {
            T scale = Real<T>.From(factor);
            nint i = 0;
            for (; i + 8 <= source.Length; i += 8)
            {
                var (low, high) = (RoundFour(from + i, scale), RoundFour(from + i + 4, scale));
                (Sse2.IsSupported ? Sse2.PackSignedSaturate(low, high) : Vector128.Narrow(low, high)).Store(to + i);
            }
            for (; i < source.Length; i++)
                to[i] = (short)double.ConvertToIntegerNative<int>(Math.Round(Real<T>.Widen(from[i]) * factor));
        }
        destination[source.Length..].Clear();
    }

    /// <summary>
    /// As <see cref="DenseKernels{T}.InnerProducts"/> for the upper triangle, divided by <see cref="Unit"/>².
    /// </summary>
    [MethodImpl(Jit.Hot)]
    [SkipLocalsInit]
    public static void UpperInnerProducts(in MatrixView<short> a, in MatrixView<short> b, in MatrixView<float> c)
    {
        float* sums = stackalloc float[12];
        short** seven = stackalloc short*[7];
        for (int top = 0; top < a.Rows; top += Depth)
        {
            int depth = Math.Min(Depth, a.Rows - top);
            int panel = LevelTwoBytes / (sizeof(short) * depth) & -4;
            for (int start = 0; start < a.Columns; start += panel)
            {
                for (int j = 0; j < b.Columns; j += 3)
                {
                    int count = Math.Min(3, b.Columns - j);
                    int end = Math.Min(start + panel, a.Columns - b.Columns + j + count);
                    for (int i = 0; i < 3; i++)
                        seven[4 + i] = b.Pointer(j + Math.Min(i, count - 1)) + top;
                    for (int k = start; k < end; k += 4)
                    {
                        for (int i = 0; i < 4; i++)
                            seven[i] = a.Pointer(Math.Min(k + i, end - 1)) + top;
                        if (Avx512BW.IsSupported && Vector512.IsHardwareAccelerated)
                            Tile<Wide>(seven, depth, sums);
                        else if (Avx2.IsSupported)
                            Tile<Narrow>(seven, depth, sums);
                        else
                            Tile<Basic>(seven, depth, sums);
                        for (int column = 0; column < count; column++)
                            Store(sums + 4 * column, c.Pointer(j + column) + k, end - k, top > 0);
                    }
                }
            }
        }
    }

    [MethodImpl(Jit.Inline)]
    private static Vector128<int> RoundFour<T>(T* values, T scale) where T : unmanaged =>
        Avx.IsSupported && typeof(T) == typeof(double)
            ? Avx.ConvertToVector128Int32((Vector256.Load(values) * scale).AsDouble())
            : Integers128.Nearest(Integers128.ScaledSingles(values, Vector128.Create(scale)));

    [MethodImpl(Jit.Inline)]
    private static void Store(float* sums, float* to, int room, bool add)
    {
        if (room >= 4)
        {
            (Vector128.Load(sums) + (add ? Vector128.Load(to) : default)).Store(to);
            return;
        }
        for (int i = 0; i < room; i++)
            to[i] = sums[i] + (add ? to[i] : 0);
    }

    [MethodImpl(Jit.Hot)]
    private static void Tile<V>(short** columns, nint rows, float* sums) where V : unmanaged, IWidth<V>
    {
        short* a0 = columns[0], a1 = columns[1], a2 = columns[2], a3 = columns[3];
        short* b0 = columns[4], b1 = columns[5], b2 = columns[6];
        V x0 = default, x1 = default, x2 = default, x3 = default;
        V y0 = default, y1 = default, y2 = default, y3 = default;
        V z0 = default, z1 = default, z2 = default, z3 = default;
        for (nint i = 0; i < rows; i += sizeof(V) / 2)
        {
            V x = V.Load(b0 + i), y = V.Load(b1 + i), z = V.Load(b2 + i), w = V.Load(a0 + i);
            (x0, y0, z0) = (V.MultiplyAdd(x, w, x0), V.MultiplyAdd(y, w, y0), V.MultiplyAdd(z, w, z0));
            w = V.Load(a1 + i);
            (x1, y1, z1) = (V.MultiplyAdd(x, w, x1), V.MultiplyAdd(y, w, y1), V.MultiplyAdd(z, w, z1));
            w = V.Load(a2 + i);
            (x2, y2, z2) = (V.MultiplyAdd(x, w, x2), V.MultiplyAdd(y, w, y2), V.MultiplyAdd(z, w, z2));
            w = V.Load(a3 + i);
            (x3, y3, z3) = (V.MultiplyAdd(x, w, x3), V.MultiplyAdd(y, w, y3), V.MultiplyAdd(z, w, z3));
        }
        const float Scale = (float)(1 / (Unit * Unit));
        (Vector128.ConvertToSingle(V.Totals(x0, x1, x2, x3)) * Scale).Store(sums);
        (Vector128.ConvertToSingle(V.Totals(y0, y1, y2, y3)) * Scale).Store(sums + 4);
        (Vector128.ConvertToSingle(V.Totals(z0, z1, z2, z3)) * Scale).Store(sums + 8);
    }

    [MethodImpl(Jit.Inline)]
    private static Vector128<int> Totals256(Vector256<int> a, Vector256<int> b, Vector256<int> c, Vector256<int> d)
    {
        Vector256<long> first = (Avx2.UnpackLow(a, b) + Avx2.UnpackHigh(a, b)).AsInt64();
        Vector256<long> second = (Avx2.UnpackLow(c, d) + Avx2.UnpackHigh(c, d)).AsInt64();
        var halves = Avx2.UnpackLow(first, second).AsInt32() + Avx2.UnpackHigh(first, second).AsInt32();
        return halves.GetLower() + halves.GetUpper();
    }

    private readonly struct Wide(Vector512<int> raw) : IWidth<Wide>
    {
        private readonly Vector512<int> raw = raw;

        [MethodImpl(Jit.Inline)]
        public static Wide Load(short* source) => new(Vector512.Load((int*)source));

        [MethodImpl(Jit.Inline)]
        public static Wide MultiplyAdd(Wide a, Wide b, Wide sum) =>
            new(sum.raw + Avx512BW.MultiplyAddAdjacent(a.raw.AsInt16(), b.raw.AsInt16()));

        [MethodImpl(Jit.Inline)]
        public static Vector128<int> Totals(Wide a, Wide b, Wide c, Wide d) =>
            Totals256(Halve(a), Halve(b), Halve(c), Halve(d));

        [MethodImpl(Jit.Inline)]
        private static Vector256<int> Halve(Wide sums) => sums.raw.GetLower() + sums.raw.GetUpper();
    }

    private readonly struct Narrow(Vector256<int> raw) : IWidth<Narrow>
    {
        private readonly Vector256<int> raw = raw;

        [MethodImpl(Jit.Inline)]
        public static Narrow Load(short* source) => new(Vector256.Load((int*)source));

        [MethodImpl(Jit.Inline)]
        public static Narrow MultiplyAdd(Narrow a, Narrow b, Narrow sum) =>
            new(sum.raw + Avx2.MultiplyAddAdjacent(a.raw.AsInt16(), b.raw.AsInt16()));

        [MethodImpl(Jit.Inline)]
        public static Vector128<int> Totals(Narrow a, Narrow b, Narrow c, Narrow d) =>
            Totals256(a.raw, b.raw, c.raw, d.raw);
    }

    private readonly struct Basic(Vector128<int> raw) : IWidth<Basic>
    {
        private readonly Vector128<int> raw = raw;

        [MethodImpl(Jit.Inline)]
        public static Basic Load(short* source) => new(Vector128.Load((int*)source));

        [MethodImpl(Jit.Inline)]
        public static Basic MultiplyAdd(Basic a, Basic b, Basic sum) =>
            new(Integers128.MultiplyAdd(a.raw.AsInt16(), b.raw.AsInt16(), sum.raw));

        [MethodImpl(Jit.Inline)]
        public static Vector128<int> Totals(Basic a, Basic b, Basic c, Basic d) =>
            Integers128.Totals(a.raw, b.raw, c.raw, d.raw);
    }
}
