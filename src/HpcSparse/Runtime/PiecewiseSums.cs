namespace HpcSparse.Runtime;

/// <summary>Several loops over one piece of some long vectors, and up to three sums over that piece.</summary>
internal interface IPieceWork
{
    Sums Run(int start, int length);
}

/// <summary>Up to three sums from one pass over some vectors. The work that makes them says what each is.</summary>
internal readonly record struct Sums(double First, double Second, double Third = 0);

/// <summary>
/// Runs work a piece at a time, so that its later loops find the piece in the cache, and across a team.
/// The pieces' sums are added in order, so the thread count does not change them.
/// </summary>
internal sealed class PiecewiseSums(Workspace memory, ThreadTeam team)
{
    // The entries in a piece. It is short, so that all the vectors stream in from memory at once.
    public const int Piece = 256;

    private Scratch<Sums> shares;

    /// <param name="length">The length of the vectors.</param>
    /// <param name="bytesEach">How many bytes the work reads for each entry.</param>
    /// <param name="work">The work.</param>
    [MethodImpl(Jit.Hot)]
    public Sums Run<TWork>(int length, int bytesEach, in TWork work) where TWork : struct, IPieceWork
    {
        if (length <= Piece)
            return work.Run(0, length);
        int pieces = (length - 1) / Piece + 1;
        memory.Grow(ref shares, pieces);
        team.Run(team.PartsFor((long)length * bytesEach), new Job<TWork>(work, length, shares));
        Sums total = default;
        foreach (var share in shares.First(pieces))
            total = new(total.First + share.First, total.Second + share.Second, total.Third + share.Third);
        return total;
    }

    private readonly struct Job<TWork>(TWork work, int length, Scratch<Sums> shares) : IParallelJob
        where TWork : struct, IPieceWork
    {
        [MethodImpl(Jit.Hot)]
        public void Run(int part, int parts)
        {
            var (first, end) = ThreadTeam.Range(length, part, parts, Piece);
            for (long start = first; start < end; start += Piece)
                shares[(int)(start / Piece)] = work.Run((int)start, (int)Math.Min(Piece, end - start));
        }
    }
}
