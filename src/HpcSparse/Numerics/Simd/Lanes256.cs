using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace HpcSparse.Numerics;

/// <summary>256-bit lanes.</summary>
internal readonly unsafe struct Lanes256<T>(Vector256<T> raw) : ILanes<Lanes256<T>, T> where T : unmanaged
{
    public readonly Vector256<T> Raw = raw;

    public static int Count => Vector256<T>.Count;

    public static Lanes256<T> Indices => new(Vector256<T>.Indices);

    public static bool IsSingle
    {
        [MethodImpl(Jit.Inline)]
        get => typeof(T) == typeof(float);
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Of(double value) =>
        new(IsSingle ? Vector256.Create((float)value).As<float, T>() : Vector256.Create(value).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator +(Lanes256<T> a, Lanes256<T> b) => new(a.Raw + b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator -(Lanes256<T> a, Lanes256<T> b) => new(a.Raw - b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator *(Lanes256<T> a, Lanes256<T> b) => new(a.Raw * b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator /(Lanes256<T> a, Lanes256<T> b) => new(a.Raw / b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator &(Lanes256<T> a, Lanes256<T> b) => new(a.Raw & b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator |(Lanes256<T> a, Lanes256<T> b) => new(a.Raw | b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator <(Lanes256<T> a, Lanes256<T> b) => new(Vector256.LessThan(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator >(Lanes256<T> a, Lanes256<T> b) => new(Vector256.GreaterThan(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator <=(Lanes256<T> a, Lanes256<T> b) => new(Vector256.LessThanOrEqual(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator >=(Lanes256<T> a, Lanes256<T> b) =>
        new(Vector256.GreaterThanOrEqual(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> MultiplyAdd(Lanes256<T> a, Lanes256<T> b, Lanes256<T> c) => new(typeof(T) == typeof(float)
        ? Vector256.MultiplyAddEstimate(a.Raw.AsSingle(), b.Raw.AsSingle(), c.Raw.AsSingle()).As<float, T>()
        : Vector256.MultiplyAddEstimate(a.Raw.AsDouble(), b.Raw.AsDouble(), c.Raw.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Abs(Lanes256<T> a) => new(Vector256.Abs(a.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Sqrt(Lanes256<T> a) => new(Vector256.Sqrt(a.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Exp(Lanes256<T> a) => new(IsSingle
        ? Vector256.Exp(a.Raw.AsSingle()).As<float, T>()
        : Vector256.Exp(a.Raw.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Log(Lanes256<T> a) => new(IsSingle
        ? Vector256.Log(a.Raw.AsSingle()).As<float, T>()
        : Vector256.Log(a.Raw.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Max(Lanes256<T> a, Lanes256<T> b) => new(Vector256.MaxNative(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Min(Lanes256<T> a, Lanes256<T> b) => new(Vector256.MinNative(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> CopySign(Lanes256<T> magnitude, Lanes256<T> sign) =>
        new(Vector256.CopySign(magnitude.Raw, sign.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Select(Lanes256<T> mask, Lanes256<T> whenSet, Lanes256<T> otherwise) =>
        new(Vector256.ConditionalSelect(mask.Raw, whenSet.Raw, otherwise.Raw));

    [MethodImpl(Jit.Inline)]
    public static uint Bits(Lanes256<T> mask) => mask.Raw.ExtractMostSignificantBits();

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Floor(Lanes256<T> a) => new(typeof(T) == typeof(float)
        ? Vector256.Floor(a.Raw.AsSingle()).As<float, T>()
        : Vector256.Floor(a.Raw.AsDouble()).As<double, T>());

    // A shuffle gives 0 where its index is out of range.
    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Lookup(T* table, Lanes256<T> indices)
    {
        var (low, high) = (Vector256.Load(table), Vector256.Load(table + Count));
        if (typeof(T) == typeof(float))
        {
            var at = Vector256.ConvertToInt32Native(indices.Raw.AsSingle());
            return new(
                (Vector256.Shuffle(low.AsSingle(), at) | Vector256.Shuffle(
                    high.AsSingle(), at - Vector256.Create(Count))).As<float, T>());
        }
        var wide = Vector256.ConvertToInt64Native(indices.Raw.AsDouble());
        return new(
            (Vector256.Shuffle(low.AsDouble(), wide) | Vector256.Shuffle(
                high.AsDouble(), wide - Vector256.Create((long)Count))).As<double, T>());
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Broadcast(T value) => new(Vector256.Create(value));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Load(T* source) => new(Vector256.Load(source));

    [MethodImpl(Jit.Inline)]
    public static void Store(T* destination, Lanes256<T> value) => value.Raw.Store(destination);

    [MethodImpl(Jit.Inline)]
    public static T Sum(Lanes256<T> value) => Vector128.Sum(value.Raw.GetLower() + value.Raw.GetUpper());

    [MethodImpl(Jit.Inline)]
    public static void StoreSums(T* destination, Lanes256<T> a, Lanes256<T> b, Lanes256<T> c, Lanes256<T> d)
    {
        if (!Avx.IsSupported)
        {
            (destination[0], destination[1], destination[2], destination[3]) = (Sum(a), Sum(b), Sum(c), Sum(d));
        }
        else if (IsSingle)
        {
            var halves = Avx.HorizontalAdd(
                Avx.HorizontalAdd(a.Raw.AsSingle(), b.Raw.AsSingle()),
                Avx.HorizontalAdd(c.Raw.AsSingle(), d.Raw.AsSingle()));
            (halves.GetLower() + halves.GetUpper()).Store((float*)destination);
        }
        else
        {
            Vector256<double> first = Avx.HorizontalAdd(a.Raw.AsDouble(), b.Raw.AsDouble());
            Vector256<double> second = Avx.HorizontalAdd(c.Raw.AsDouble(), d.Raw.AsDouble());
            (Avx.Permute2x128(first, second, 0x21) + Avx.Blend(first, second, 0b1100)).Store((double*)destination);
        }
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> SwapPairs(Lanes256<T> value) => new(IsSingle
        ? Vector256.Shuffle(value.Raw.AsSingle(), Vector256.Create(1, 0, 3, 2, 5, 4, 7, 6)).As<float, T>()
        : Vector256.Shuffle(value.Raw.AsDouble(), Vector256.Create(1L, 0, 3, 2)).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static (Lanes256<T> Even, Lanes256<T> Odd) Unzip(Lanes256<T> first, Lanes256<T> second) =>
        SwapHalves(EvensFirst(first.Raw), EvensFirst(second.Raw));

    [MethodImpl(Jit.Inline)]
    public static (Lanes256<T> First, Lanes256<T> Second) Zip(Lanes256<T> even, Lanes256<T> odd)
    {
        var (first, second) = SwapHalves(even.Raw, odd.Raw);
        return (new(Riffle(first.Raw)), new(Riffle(second.Raw)));
    }

    [MethodImpl(Jit.Inline)]
    private static (Lanes256<T>, Lanes256<T>) SwapHalves(Vector256<T> a, Vector256<T> b) =>
        (new(a.WithUpper(b.GetLower())), new(b.WithLower(a.GetUpper())));

    [MethodImpl(Jit.Inline)]
    private static Vector256<T> EvensFirst(Vector256<T> value) => IsSingle
        ? Vector256.Shuffle(value.AsSingle(), Vector256.Create(0, 2, 4, 6, 1, 3, 5, 7)).As<float, T>()
        : Vector256.Shuffle(value.AsDouble(), Vector256.Create(0L, 2, 1, 3)).As<double, T>();

    [MethodImpl(Jit.Inline)]
    private static Vector256<T> Riffle(Vector256<T> value) => IsSingle
        ? Vector256.Shuffle(value.AsSingle(), Vector256.Create(0, 4, 1, 5, 2, 6, 3, 7)).As<float, T>()
        : Vector256.Shuffle(value.AsDouble(), Vector256.Create(0L, 2, 1, 3)).As<double, T>();
}
