namespace HpcSparse.Runtime;

/// <summary>Room for one matrix whose shape changes. It frees what it outgrows.</summary>
internal sealed class MatrixBuffer<T> : IDisposable where T : unmanaged
{
    private Workspace? memory;
    private nint address;
    private long entries;

    /// <summary>An uninitialised matrix, valid until the next call.</summary>
    public MatrixView<T> Shape(int rows, int columns)
    {
        long stride = MatrixView<T>.AlignedStride(rows);
        if (stride * columns > entries)
        {
            int room = columns + columns / 4;
            var larger = new Workspace();
            address = larger.Matrix<T>(rows, room).Address;
            entries = stride * room;
            memory?.Dispose();
            memory = larger;
        }
        return new(address, rows, columns, stride);
    }

    public void Dispose() => memory?.Dispose();
}
