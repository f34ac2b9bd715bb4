using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace HpcSparse.Numerics;

/// <summary>512-bit lanes.</summary>
internal readonly unsafe struct Lanes512<T>(Vector512<T> raw) : ILanes<Lanes512<T>, T> where T : unmanaged
{
    public readonly Vector512<T> Raw = raw;

    public static int Count => Vector512<T>.Count;

    public static Lanes512<T> Indices => new(Vector512<T>.Indices);

    public static bool IsSingle
    {
        [MethodImpl(Jit.Inline)]
        get => typeof(T) == typeof(float);
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Of(double value) =>
        new(IsSingle ? Vector512.Create((float)value).As<float, T>() : Vector512.Create(value).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator +(Lanes512<T> a, Lanes512<T> b) => new(a.Raw + b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator -(Lanes512<T> a, Lanes512<T> b) => new(a.Raw - b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator *(Lanes512<T> a, Lanes512<T> b) => new(a.Raw * b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator /(Lanes512<T> a, Lanes512<T> b) => new(a.Raw / b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator &(Lanes512<T> a, Lanes512<T> b) => new(a.Raw & b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator |(Lanes512<T> a, Lanes512<T> b) => new(a.Raw | b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator <(Lanes512<T> a, Lanes512<T> b) => new(Vector512.LessThan(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator >(Lanes512<T> a, Lanes512<T> b) => new(Vector512.GreaterThan(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator <=(Lanes512<T> a, Lanes512<T> b) => new(Vector512.LessThanOrEqual(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator >=(Lanes512<T> a, Lanes512<T> b) =>
        new(Vector512.GreaterThanOrEqual(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> MultiplyAdd(Lanes512<T> a, Lanes512<T> b, Lanes512<T> c) => new(typeof(T) == typeof(float)
        ? Vector512.MultiplyAddEstimate(a.Raw.AsSingle(), b.Raw.AsSingle(), c.Raw.AsSingle()).As<float, T>()
        : Vector512.MultiplyAddEstimate(a.Raw.AsDouble(), b.Raw.AsDouble(), c.Raw.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Abs(Lanes512<T> a) => new(Vector512.Abs(a.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Sqrt(Lanes512<T> a) => new(Vector512.Sqrt(a.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Exp(Lanes512<T> a) => new(IsSingle
        ? Vector512.Exp(a.Raw.AsSingle()).As<float, T>()
        : Vector512.Exp(a.Raw.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Log(Lanes512<T> a) => new(IsSingle
        ? Vector512.Log(a.Raw.AsSingle()).As<float, T>()
        : Vector512.Log(a.Raw.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Max(Lanes512<T> a, Lanes512<T> b) => new(Vector512.MaxNative(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Min(Lanes512<T> a, Lanes512<T> b) => new(Vector512.MinNative(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> CopySign(Lanes512<T> magnitude, Lanes512<T> sign) =>
        new(Vector512.CopySign(magnitude.Raw, sign.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Select(Lanes512<T> mask, Lanes512<T> whenSet, Lanes512<T> otherwise) =>
        new(Vector512.ConditionalSelect(mask.Raw, whenSet.Raw, otherwise.Raw));

    [MethodImpl(Jit.Inline)]
    public static uint Bits(Lanes512<T> mask) => (uint)mask.Raw.ExtractMostSignificantBits();

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Floor(Lanes512<T> a) => new(typeof(T) == typeof(float)
        ? Vector512.Floor(a.Raw.AsSingle()).As<float, T>()
        : Vector512.Floor(a.Raw.AsDouble()).As<double, T>());

    // A shuffle gives 0 where its index is out of range.
    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Lookup(T* table, Lanes512<T> indices)
    {
        if (Avx512F.IsSupported)
        {
            var singles = typeof(T) == typeof(float) ? Vector512.ConvertToInt32Native(indices.Raw.AsSingle()) : default;
            var doubles = typeof(T) == typeof(float) ? default : Vector512.ConvertToInt64Native(indices.Raw.AsDouble());
            return Pick(Load(table), Load(table + Count), singles, doubles);
        }
        var (low, high) = (Vector512.Load(table), Vector512.Load(table + Count));
        if (typeof(T) == typeof(float))
        {
            var at = Vector512.ConvertToInt32Native(indices.Raw.AsSingle());
            return new(
                (Vector512.Shuffle(low.AsSingle(), at) | Vector512.Shuffle(
                    high.AsSingle(), at - Vector512.Create(Count))).As<float, T>());
        }
        var wide = Vector512.ConvertToInt64Native(indices.Raw.AsDouble());
        return new(
            (Vector512.Shuffle(low.AsDouble(), wide) | Vector512.Shuffle(
                high.AsDouble(), wide - Vector512.Create((long)Count))).As<double, T>());
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Broadcast(T value) => new(Vector512.Create(value));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Load(T* source) => new(Vector512.Load(source));

    [MethodImpl(Jit.Inline)]
    public static void Store(T* destination, Lanes512<T> value) => value.Raw.Store(destination);

    [MethodImpl(Jit.Inline)]
    public static T Sum(Lanes512<T> value) => Lanes256<T>.Sum(Halve(value));

    [MethodImpl(Jit.Inline)]
    public static void StoreSums(T* destination, Lanes512<T> a, Lanes512<T> b, Lanes512<T> c, Lanes512<T> d) =>
        Lanes256<T>.StoreSums(destination, Halve(a), Halve(b), Halve(c), Halve(d));

    [MethodImpl(Jit.Inline)]
    private static Lanes256<T> Halve(Lanes512<T> value) => new(value.Raw.GetLower() + value.Raw.GetUpper());

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> SwapPairs(Lanes512<T> value) => new(IsSingle
        ? Vector512.Shuffle(
            value.Raw.AsSingle(),
            Vector512.Create(1, 0, 3, 2, 5, 4, 7, 6, 9, 8, 11, 10, 13, 12, 15, 14)).As<float, T>()
        : Vector512.Shuffle(value.Raw.AsDouble(), Vector512.Create(1L, 0, 3, 2, 5, 4, 7, 6)).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static (Lanes512<T> Even, Lanes512<T> Odd) Unzip(Lanes512<T> first, Lanes512<T> second)
    {
        if (!Avx512F.IsSupported)
            return SwapHalves(EvensFirst(first.Raw), EvensFirst(second.Raw));
        return (
            Pick(first, second, Vector512<int>.Indices * 2, Vector512<long>.Indices * 2),
            Pick(first, second, Vector512.CreateSequence(1, 2), Vector512.CreateSequence(1L, 2)));
    }

    [MethodImpl(Jit.Inline)]
    public static (Lanes512<T> First, Lanes512<T> Second) Zip(Lanes512<T> even, Lanes512<T> odd)
    {
        if (Avx512F.IsSupported)
        {
            return (
                Pick(
                    even, odd, Vector512.Create(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23),
                    Vector512.Create(0L, 8, 1, 9, 2, 10, 3, 11)),
                Pick(
                    even, odd, Vector512.Create(8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31),
                    Vector512.Create(4L, 12, 5, 13, 6, 14, 7, 15)));
        }
        var (first, second) = SwapHalves(even.Raw, odd.Raw);
        return (new(Riffle(first.Raw)), new(Riffle(second.Raw)));
    }

    // Lanes of two vectors, numbered end to end, for single and for double precision.
    [MethodImpl(Jit.Inline)]
    private static Lanes512<T> Pick(Lanes512<T> a, Lanes512<T> b, Vector512<int> singles, Vector512<long> doubles) =>
        new(IsSingle
        ? Avx512F.PermuteVar16x32x2(a.Raw.AsSingle(), singles, b.Raw.AsSingle()).As<float, T>()
        : Avx512F.PermuteVar8x64x2(a.Raw.AsDouble(), doubles, b.Raw.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    private static (Lanes512<T>, Lanes512<T>) SwapHalves(Vector512<T> a, Vector512<T> b) =>
        (new(a.WithUpper(b.GetLower())), new(b.WithLower(a.GetUpper())));

    [MethodImpl(Jit.Inline)]
    private static Vector512<T> EvensFirst(Vector512<T> value) => IsSingle
        ? Vector512.Shuffle(
            value.AsSingle(),
            Vector512.Create(0, 2, 4, 6, 8, 10, 12, 14, 1, 3, 5, 7, 9, 11, 13, 15)).As<float, T>()
        : Vector512.Shuffle(value.AsDouble(), Vector512.Create(0L, 2, 4, 6, 1, 3, 5, 7)).As<double, T>();

    [MethodImpl(Jit.Inline)]
    private static Vector512<T> Riffle(Vector512<T> value) => IsSingle
        ? Vector512.Shuffle(
            value.AsSingle(),
            Vector512.Create(0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15)).As<float, T>()
        : Vector512.Shuffle(value.AsDouble(), Vector512.Create(0L, 4, 1, 5, 2, 6, 3, 7)).As<double, T>();
}
