namespace HpcSparse.Numerics;

/// <summary>One lane, for machines without SIMD. A mask is 1 or 0.</summary>
internal readonly unsafe struct Lanes1<T>(T raw) : ILanes<Lanes1<T>, T> where T : unmanaged, IFloatingPointIeee754<T>
{
    public readonly T Raw = raw;

    public static int Count => 1;

    public static Lanes1<T> Indices => default;

    public static bool IsSingle
    {
        [MethodImpl(Jit.Inline)]
        get => typeof(T) == typeof(float);
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> Of(double value) => new(T.CreateTruncating(value));

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> operator +(Lanes1<T> a, Lanes1<T> b) => new(a.Raw + b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> operator -(Lanes1<T> a, Lanes1<T> b) => new(a.Raw - b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> operator *(Lanes1<T> a, Lanes1<T> b) => new(a.Raw * b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> operator /(Lanes1<T> a, Lanes1<T> b) => new(a.Raw / b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> operator &(Lanes1<T> a, Lanes1<T> b) => new(a.Raw * b.Raw);

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> operator |(Lanes1<T> a, Lanes1<T> b) => a.Raw == T.Zero ? b : a;

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> operator <(Lanes1<T> a, Lanes1<T> b) => new(a.Raw < b.Raw ? T.One : T.Zero);

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> operator >(Lanes1<T> a, Lanes1<T> b) => new(a.Raw > b.Raw ? T.One : T.Zero);

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> operator <=(Lanes1<T> a, Lanes1<T> b) => new(a.Raw <= b.Raw ? T.One : T.Zero);

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> operator >=(Lanes1<T> a, Lanes1<T> b) => new(a.Raw >= b.Raw ? T.One : T.Zero);

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> MultiplyAdd(Lanes1<T> a, Lanes1<T> b, Lanes1<T> c) =>
        new(T.MultiplyAddEstimate(a.Raw, b.Raw, c.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> Abs(Lanes1<T> a) => new(T.Abs(a.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> Sqrt(Lanes1<T> a) => new(T.Sqrt(a.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> Exp(Lanes1<T> a) => new(T.Exp(a.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> Log(Lanes1<T> a) => new(T.Log(a.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> Max(Lanes1<T> a, Lanes1<T> b) => a.Raw > b.Raw ? a : b;

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> Min(Lanes1<T> a, Lanes1<T> b) => a.Raw < b.Raw ? a : b;

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> CopySign(Lanes1<T> magnitude, Lanes1<T> sign) => new(T.CopySign(magnitude.Raw, sign.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> Select(Lanes1<T> mask, Lanes1<T> whenSet, Lanes1<T> otherwise) =>
        mask.Raw == T.Zero ? otherwise : whenSet;

    [MethodImpl(Jit.Inline)]
    public static uint Bits(Lanes1<T> mask) => mask.Raw == T.Zero ? 0u : 1u;

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> Floor(Lanes1<T> a) => new(T.Floor(a.Raw));

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> Lookup(T* table, Lanes1<T> indices) => new(table[indices.Raw > T.Zero ? 1 : 0]);

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> Broadcast(T value) => new(value);

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> Load(T* source) => new(*source);

    [MethodImpl(Jit.Inline)]
    public static void Store(T* destination, Lanes1<T> value) => *destination = value.Raw;

    [MethodImpl(Jit.Inline)]
    public static T Sum(Lanes1<T> value) => value.Raw;

    [MethodImpl(Jit.Inline)]
    public static void StoreSums(T* destination, Lanes1<T> a, Lanes1<T> b, Lanes1<T> c, Lanes1<T> d) =>
        (destination[0], destination[1], destination[2], destination[3]) = (Sum(a), Sum(b), Sum(c), Sum(d));

    [MethodImpl(Jit.Inline)]
    public static Lanes1<T> SwapPairs(Lanes1<T> value) => throw new NotSupportedException("One lane holds no pair.");

    [MethodImpl(Jit.Inline)]
    public static (Lanes1<T> Even, Lanes1<T> Odd) Unzip(Lanes1<T> first, Lanes1<T> second) => (first, second);

    [MethodImpl(Jit.Inline)]
    public static (Lanes1<T> First, Lanes1<T> Second) Zip(Lanes1<T> even, Lanes1<T> odd) => (even, odd);
}
