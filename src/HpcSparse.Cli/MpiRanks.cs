using HpcSparse.Experiments;
using HpcSparse.Mpi;

namespace HpcSparse.Cli;

/// <summary>The ranks of a run under --mpi.</summary>
internal sealed class MpiRanks(Communicator world) : RankGroup
{
    public override int Rank => world.Rank;

    public override int Size => world.Size;

    public static RankGroup Of(Communicator? world) => world is null ? Alone : new MpiRanks(world);

    public override void Sum(Span<double> values) => world.Sum(values);

    public override double Max(double value) => world.Max(value);

    public override void Together(Action work) => world.Together(work);
}
