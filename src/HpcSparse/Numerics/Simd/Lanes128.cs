using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.Arm;

namespace HpcSparse.Numerics;

/// <summary>128-bit lanes.</summary>
internal readonly unsafe struct Lanes128<T>(Vector128<T> raw) : ILanes<Lanes128<T>, T> where T : unmanaged
{
    public readonly Vector128<T> Raw = raw;

    public static int Count => Vector128<T>.Count;

    public static Lanes128<T> Indices => new(Vector128<T>.Indices);

    public static bool IsSingle
    {
        [MethodImpl(Jit.Inline)]
        get => typeof(T) == typeof(float);
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Of(double value) =>
        new(IsSingle ? Vector128.Create((float)value).As<float, T>() : Vector128.Create(value).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator +(Lanes128<T> a, Lanes128<T> b) => new(a.Raw + b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator -(Lanes128<T> a, Lanes128<T> b) => new(a.Raw - b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator *(Lanes128<T> a, Lanes128<T> b) => new(a.Raw * b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator /(Lanes128<T> a, Lanes128<T> b) => new(a.Raw / b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator &(Lanes128<T> a, Lanes128<T> b) => new(a.Raw & b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator |(Lanes128<T> a, Lanes128<T> b) => new(a.Raw | b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator <(Lanes128<T> a, Lanes128<T> b) => new(Vector128.LessThan(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator >(Lanes128<T> a, Lanes128<T> b) => new(Vector128.GreaterThan(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator <=(Lanes128<T> a, Lanes128<T> b) => new(Vector128.LessThanOrEqual(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator >=(Lanes128<T> a, Lanes128<T> b) =>
        new(Vector128.GreaterThanOrEqual(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> MultiplyAdd(Lanes128<T> a, Lanes128<T> b, Lanes128<T> c) => new(typeof(T) == typeof(float)
        ? Vector128.MultiplyAddEstimate(a.Raw.AsSingle(), b.Raw.AsSingle(), c.Raw.AsSingle()).As<float, T>()
        : Vector128.MultiplyAddEstimate(a.Raw.AsDouble(), b.Raw.AsDouble(), c.Raw.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Abs(Lanes128<T> a) => new(Vector128.Abs(a.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Sqrt(Lanes128<T> a) => new(Vector128.Sqrt(a.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Exp(Lanes128<T> a) => new(IsSingle
        ? Vector128.Exp(a.Raw.AsSingle()).As<float, T>()
        : Vector128.Exp(a.Raw.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Log(Lanes128<T> a) => new(IsSingle
        ? Vector128.Log(a.Raw.AsSingle()).As<float, T>()
        : Vector128.Log(a.Raw.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Max(Lanes128<T> a, Lanes128<T> b) => new(Vector128.MaxNative(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Min(Lanes128<T> a, Lanes128<T> b) => new(Vector128.MinNative(a.Raw, b.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> CopySign(Lanes128<T> magnitude, Lanes128<T> sign) =>
        new(Vector128.CopySign(magnitude.Raw, sign.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Select(Lanes128<T> mask, Lanes128<T> whenSet, Lanes128<T> otherwise) =>
        new(Vector128.ConditionalSelect(mask.Raw, whenSet.Raw, otherwise.Raw));

    [MethodImpl(Jit.Inline)]
    public static uint Bits(Lanes128<T> mask) => mask.Raw.ExtractMostSignificantBits();

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Floor(Lanes128<T> a) => new(typeof(T) == typeof(float)
        ? Vector128.Floor(a.Raw.AsSingle()).As<float, T>()
        : Vector128.Floor(a.Raw.AsDouble()).As<double, T>());

    // A shuffle gives 0 where its index is out of range.
    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Lookup(T* table, Lanes128<T> indices)
    {
        var (low, high) = (Vector128.Load(table), Vector128.Load(table + Count));
        if (typeof(T) == typeof(float))
        {
            var at = Vector128.ConvertToInt32Native(indices.Raw.AsSingle());
            return new(
                (Vector128.Shuffle(low.AsSingle(), at) | Vector128.Shuffle(
                    high.AsSingle(), at - Vector128.Create(Count))).As<float, T>());
        }
        var wide = Vector128.ConvertToInt64Native(indices.Raw.AsDouble());
        return new(
            (Vector128.Shuffle(low.AsDouble(), wide) | Vector128.Shuffle(
                high.AsDouble(), wide - Vector128.Create((long)Count))).As<double, T>());
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Broadcast(T value) => new(Vector128.Create(value));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Load(T* source) => new(Vector128.Load(source));

    [MethodImpl(Jit.Inline)]
    public static void Store(T* destination, Lanes128<T> value) => value.Raw.Store(destination);

    [MethodImpl(Jit.Inline)]
    public static T Sum(Lanes128<T> value) => Vector128.Sum(value.Raw);

    [MethodImpl(Jit.Inline)]
    public static void StoreSums(T* destination, Lanes128<T> a, Lanes128<T> b, Lanes128<T> c, Lanes128<T> d)
    {
        if (!AdvSimd.Arm64.IsSupported)
        {
            (destination[0], destination[1], destination[2], destination[3]) = (Sum(a), Sum(b), Sum(c), Sum(d));
        }
        else if (IsSingle)
        {
            var first = AdvSimd.Arm64.AddPairwise(a.Raw.AsSingle(), b.Raw.AsSingle());
            var second = AdvSimd.Arm64.AddPairwise(c.Raw.AsSingle(), d.Raw.AsSingle());
            AdvSimd.Arm64.AddPairwise(first, second).Store((float*)destination);
        }
        else
        {
            AdvSimd.Arm64.AddPairwise(a.Raw.AsDouble(), b.Raw.AsDouble()).Store((double*)destination);
            AdvSimd.Arm64.AddPairwise(c.Raw.AsDouble(), d.Raw.AsDouble()).Store((double*)destination + 2);
        }
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> SwapPairs(Lanes128<T> value) => new(IsSingle
        ? Vector128.Shuffle(value.Raw.AsSingle(), Vector128.Create(1, 0, 3, 2)).As<float, T>()
        : Vector128.Shuffle(value.Raw.AsDouble(), Vector128.Create(1L, 0)).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static (Lanes128<T> Even, Lanes128<T> Odd) Unzip(Lanes128<T> first, Lanes128<T> second) =>
        SwapHalves(EvensFirst(first.Raw), EvensFirst(second.Raw));

    [MethodImpl(Jit.Inline)]
    public static (Lanes128<T> First, Lanes128<T> Second) Zip(Lanes128<T> even, Lanes128<T> odd)
    {
        var (first, second) = SwapHalves(even.Raw, odd.Raw);
        return (new(Riffle(first.Raw)), new(Riffle(second.Raw)));
    }

    [MethodImpl(Jit.Inline)]
    private static (Lanes128<T>, Lanes128<T>) SwapHalves(Vector128<T> a, Vector128<T> b) =>
        (new(a.AsDouble().WithElement(1, b.AsDouble()[0]).As<double, T>()),
            new(b.AsDouble().WithElement(0, a.AsDouble()[1]).As<double, T>()));

    [MethodImpl(Jit.Inline)]
    private static Vector128<T> EvensFirst(Vector128<T> value) => IsSingle
        ? Vector128.Shuffle(value.AsSingle(), Vector128.Create(0, 2, 1, 3)).As<float, T>()
        : Vector128.Shuffle(value.AsDouble(), Vector128.Create(0L, 1)).As<double, T>();

    [MethodImpl(Jit.Inline)]
    private static Vector128<T> Riffle(Vector128<T> value) => IsSingle
        ? Vector128.Shuffle(value.AsSingle(), Vector128.Create(0, 2, 1, 3)).As<float, T>()
        : Vector128.Shuffle(value.AsDouble(), Vector128.Create(0L, 1)).As<double, T>();
}
