namespace HpcSparse.Numerics;

/// <summary>
/// The self-sorting mixed-radix FFT, on sixteen signals at once. Every inner loop runs over whole vectors.
/// </summary>
internal sealed unsafe class StockhamFft<T, V> : SplitFft<T>
    where T : unmanaged, IFloatingPointIeee754<T>
    where V : unmanaged, ILanes<V, T>
{
    private readonly Scratch<Pair<T>> roots;
    private readonly Scratch<T> spareReal;
    private readonly Scratch<T> spareImaginary;

    public StockhamFft(int length, Workspace memory)
        : base(length, WideBatch, memory)
    {
        spareReal = memory.Uninitialized<T>(length * WideBatch);
        spareImaginary = memory.Uninitialized<T>(length * WideBatch);
        roots = memory.Uninitialized<Pair<T>>(length);
        for (int i = 0; i < length; i++)
            roots[i] = Root(i, length);
    }

    [MethodImpl(Jit.Hot)]
    public override void Transform(Scratch<T> real, Scratch<T> imaginary)
    {
        Planes from = new(real.Pointer, imaginary.Pointer), to = new(spareReal.Pointer, spareImaginary.Pointer);
        int left = Length;
        int done = 1;
        while (left > 1)
        {
            int radix = left % 4 == 0 ? 4 : 2;
            while (left % radix != 0)
                radix++;
            if (radix == 4)
                StageOfFour(from, to, left / 4, done);
            else if (radix == 2)
                StageOfTwo(from, to, left / 2, done);
            else if (radix == 3)
                StageOfThree(from, to, left / 3, done);
            else if (radix == 5)
                StageOfFive(from, to, left / 5, done);
            else
                OddStage(from, to, left / radix, done, radix);
            left /= radix;
            done *= radix;
            (from, to) = (to, from);
        }
        if (from.Real == real.Pointer)
            return;
        spareReal.Span.CopyTo(real);
        spareImaginary.Span.CopyTo(imaginary);
    }

    [MethodImpl(Jit.Hot)]
    private void StageOfTwo(Planes from, Planes to, int count, int done)
    {
        nint run = (nint)done * WideBatch, apart = run * count;
        for (int p = 0; p < count; p++)
        {
            var twiddle = new Value(roots[p * done]);
            for (nint i = p * run, end = i + run, o = 2 * i; i < end; i += V.Count, o += V.Count)
            {
                Value a = from.Load(i), b = from.Load(i + apart);
                to.Store(o, a + b);
                to.Store(o + run, (a - b) * twiddle);
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    private void StageOfFour(Planes from, Planes to, int count, int done)
    {
        nint run = (nint)done * WideBatch, apart = run * count;
        for (int p = 0; p < count; p++)
        {
            Value w1 = new(roots[p * done]), w2 = new(roots[2 * p * done]), w3 = new(roots[3 * p * done]);
            for (nint i = p * run, end = i + run, o = 4 * i; i < end; i += V.Count, o += V.Count)
            {
                Value a = from.Load(i), b = from.Load(i + apart);
                Value c = from.Load(i + 2 * apart), d = from.Load(i + 3 * apart);
                Value sum = a + c, difference = a - c, otherSum = b + d, other = b - d;
                to.Store(o, sum + otherSum);
                to.Store(o + run, difference.MinusITimes(other) * w1);
                to.Store(o + 2 * run, (sum - otherSum) * w2);
                to.Store(o + 3 * run, difference.PlusITimes(other) * w3);
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    private void StageOfThree(Planes from, Planes to, int count, int done)
    {
        nint run = (nint)done * WideBatch, apart = run * count;
        var turn = new Value(roots[count * done]);
        for (int p = 0; p < count; p++)
        {
            Value w1 = new(roots[p * done]), w2 = new(roots[2 * p * done]);
            for (nint i = p * run, end = i + run, o = 3 * i; i < end; i += V.Count, o += V.Count)
            {
                Value a = from.Load(i), b = from.Load(i + apart), c = from.Load(i + 2 * apart);
                Value sum = b + c, cosines = a.PlusScaled(sum, turn.Re), sines = (b - c).Scaled(turn.Im);
                to.Store(o, a + sum);
                to.Store(o + run, cosines.PlusITimes(sines) * w1);
                to.Store(o + 2 * run, cosines.MinusITimes(sines) * w2);
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    private void StageOfFive(Planes from, Planes to, int count, int done)
    {
        nint run = (nint)done * WideBatch, apart = run * count;
        Value turn = new(roots[count * done]), twice = new(roots[2 * count * done]);
        for (int p = 0; p < count; p++)
        {
            Value w1 = new(roots[p * done]), w2 = new(roots[2 * p * done]);
            Value w3 = new(roots[3 * p * done]), w4 = new(roots[4 * p * done]);
            for (nint i = p * run, end = i + run, o = 5 * i; i < end; i += V.Count, o += V.Count)
            {
                Value a = from.Load(i), b = from.Load(i + apart), c = from.Load(i + 2 * apart);
                Value d = from.Load(i + 3 * apart), e = from.Load(i + 4 * apart);
                Value outerSum = b + e, innerSum = c + d, outer = b - e, inner = c - d;
                to.Store(o, a + outerSum + innerSum);
                Value cosines = a.PlusScaled(outerSum, turn.Re).PlusScaled(innerSum, twice.Re);
                Value sines = outer.Scaled(turn.Im).PlusScaled(inner, twice.Im);
                to.Store(o + run, cosines.PlusITimes(sines) * w1);
                to.Store(o + 4 * run, cosines.MinusITimes(sines) * w4);
                cosines = a.PlusScaled(outerSum, twice.Re).PlusScaled(innerSum, turn.Re);
                sines = outer.Scaled(twice.Im) - inner.Scaled(turn.Im);
                to.Store(o + 2 * run, cosines.PlusITimes(sines) * w2);
                to.Store(o + 3 * run, cosines.MinusITimes(sines) * w3);
            }
        }
    }

    // Outputs k and radix − k share their cosine and sine sums, and inputs j and radix − j enter only by sum and difference.
    [MethodImpl(Jit.Hot)]
    [SkipLocalsInit]
    private void OddStage(Planes from, Planes to, int count, int done, int radix)
    {
        nint run = (nint)done * WideBatch, apart = run * count;
        Pair<T>* table = roots.Pointer;
        int half = radix / 2;
        Pair<T>* turns = stackalloc Pair<T>[half * half];
        for (int k = 0; k < half * half; k++)
            turns[k] = table[(k / half + 1) * (k % half + 1) % radix * count * done];
        byte* room = stackalloc byte[radix * sizeof(Value) + CacheLine.Bytes];
        var folded = (Value*)(((nint)room + CacheLine.Bytes - 1) & -CacheLine.Bytes);
        for (int p = 0; p < count; p++)
        {
            for (nint i = p * run, end = i + run, o = radix * i; i < end; i += V.Count, o += V.Count)
            {
                Value first = from.Load(i), total = first;
                for (nint j = 0; j < half; j++)
                {
                    Value a = from.Load(i + (j + 1) * apart), b = from.Load(i + (radix - 1 - j) * apart);
                    folded[2 * j] = a + b;
                    folded[2 * j + 1] = a - b;
                    total += a + b;
                }
                to.Store(o, total);
                Pair<T>* turn = turns;
                for (nint k = 1; k <= half; k++)
                {
                    Value cosines = first, sines = default;
                    for (Value* pair = folded, last = folded + 2 * half; pair < last; pair += 2, turn++)
                    {
                        cosines = cosines.PlusScaled(pair[0], V.Broadcast(turn->Real));
                        sines = sines.PlusScaled(pair[1], V.Broadcast(turn->Imaginary));
                    }
                    to.Store(o + k * run, cosines.PlusITimes(sines) * new Value(table[k * p * done]));
                    to.Store(
                        o + (radix - k) * run, cosines.MinusITimes(sines) * new Value(table[(radix - k) * p * done]));
                }
            }
        }
    }

    private readonly struct Planes(T* real, T* imaginary)
    {
        public T* Real => real;

        [MethodImpl(Jit.Inline)]
        public Value Load(nint i) => new(V.Load(real + i), V.Load(imaginary + i));

        [MethodImpl(Jit.Inline)]
        public void Store(nint i, Value value)
        {
            V.Store(real + i, value.Re);
            V.Store(imaginary + i, value.Im);
        }
    }

    private readonly struct Value(V re, V im)
    {
        public readonly V Re = re;
        public readonly V Im = im;

        [MethodImpl(Jit.Inline)]
        public Value(Pair<T> scalar)
            : this(V.Broadcast(scalar.Real), V.Broadcast(scalar.Imaginary))
        {
        }

        [MethodImpl(Jit.Inline)]
        public static Value operator +(Value a, Value b) => new(a.Re + b.Re, a.Im + b.Im);

        [MethodImpl(Jit.Inline)]
        public static Value operator -(Value a, Value b) => new(a.Re - b.Re, a.Im - b.Im);

        [MethodImpl(Jit.Inline)]
        public static Value operator *(Value a, Value b) =>
            new(a.Re * b.Re - a.Im * b.Im, V.MultiplyAdd(a.Re, b.Im, a.Im * b.Re));

        [MethodImpl(Jit.Inline)]
        public Value PlusITimes(Value b) => new(Re - b.Im, Im + b.Re);

        [MethodImpl(Jit.Inline)]
        public Value MinusITimes(Value b) => new(Re + b.Im, Im - b.Re);

        [MethodImpl(Jit.Inline)]
        public Value Scaled(V factor) => new(Re * factor, Im * factor);

        [MethodImpl(Jit.Inline)]
        public Value PlusScaled(Value b, V factor) =>
            new(V.MultiplyAdd(b.Re, factor, Re), V.MultiplyAdd(b.Im, factor, Im));
    }
}
