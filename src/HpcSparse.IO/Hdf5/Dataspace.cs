namespace HpcSparse.IO.Hdf5;

/// <summary>An array's shape, and the most that each side may grow to. The last axis varies fastest.</summary>
internal sealed record Dataspace(long[] Shape, long[] MaximumShape)
{
    private const int NullSpace = 2, MaximumFlag = 0x01;

    public int Rank => Shape.Length;

    public long Count => Product(Shape);

    public static Dataspace Parse(FieldReader message)
    {
        int version = message.Version("dataspace", 1, 2), rank = message.Byte(), flags = message.Byte();
        if (version == 1)
            message.Skip(5);
        else if (message.Byte() == NullSpace)
            return new([0], [0]);
        long[] shape = [.. Enumerable.Range(0, rank).Select(_ => message.Length())];
        long[] maximum = (flags & MaximumFlag) == 0 ? shape : [.. shape.Select(_ => message.LengthOrUnlimited())];
        return shape.Zip(maximum).All(side => side.Second == FieldReader.Undefined || side.First <= side.Second)
            ? new(shape, maximum)
            : throw Container.Damaged("an array is larger than its maximum shape");
    }

    public static long Product(IEnumerable<long> sides) =>
        sides.Aggregate(1L, (product, side) => checked(product * side));

    /// <summary>How many elements apart neighbours are along each axis.</summary>
    public static long[] Strides(long[] shape) => [.. shape.Select((_, axis) => Product(shape.Skip(axis + 1)))];
}
