namespace HpcSparse.Experiments;

/// <summary>The processes that share some work; this class is a single one. All must make the same calls.</summary>
internal class RankGroup
{
    public static RankGroup Alone { get; } = new();

    public virtual int Rank => 0;

    public virtual int Size => 1;

    /// <summary>Replaces each value by its sum over the ranks.</summary>
    public virtual void Sum(Span<double> values)
    {
    }

    public virtual double Max(double value) => value;

    /// <summary>Runs work that does not communicate. If it fails on any rank, it throws on all.</summary>
    public virtual void Together(Action work) => work();

    public bool Any(bool value) => Max(value ? 1 : 0) > 0;
}
