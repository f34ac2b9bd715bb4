using System.Text;

namespace HpcSparse.IO;

/// <summary>The lines of a text in any common encoding and with any line ending, of bounded length.</summary>
internal sealed class TextLines : IDisposable
{
    private const string KnownFormat = "a known format (.npy, .npz, .mat of version 5 or later, HDF5)";

    public const int LongestLine = 256 << 20;

    private readonly StreamReader reader;
    private readonly char[] buffer = new char[1 << 16];
    private readonly StringBuilder pending = new();
    private int start, end;
    private bool afterReturn;
    private string? peeked;

    /// <param name="stream">The text, from its start.</param>
    /// <param name="sample">Its first bytes.</param>
    public TextLines(Stream stream, ReadOnlySpan<byte> sample)
    {
        // Without a byte-order mark, UTF-16 shows by its zero bytes, and a legacy code page by not being UTF-8.
        var encoding = sample switch
        {
            [not 0, 0, not 0, 0, ..] => Encoding.Unicode,
            [0, not 0, 0, not 0, ..] => Encoding.BigEndianUnicode,
            _ => System.Text.Unicode.Utf8.ToUtf16(
                sample, new char[sample.Length], out _, out _, replaceInvalidSequences: false, isFinalBlock: false)
                == System.Buffers.OperationStatus.InvalidData ? Encoding.Latin1 : Encoding.UTF8,
        };
        reader = new(stream, encoding, detectEncodingFromByteOrderMarks: true, 1 << 16, leaveOpen: true);
    }

    /// <summary>The number, from 1, of the line last returned.</summary>
    public long Number { get; private set; }

    public string? Peek() => peeked ??= Read();

    public string? Next()
    {
        string? line = Peek();
        (peeked, Number) = (null, Number + (line is null ? 0 : 1));
        return line;
    }

    public void Dispose() => reader.Dispose();

    private string? Read()
    {
        pending.Clear();
        while (start < end || ((start, end) = (0, reader.Read(buffer))).end > 0)
        {
            start += afterReturn && buffer[start] == '\n' ? 1 : 0;
            var rest = buffer.AsSpan(start..end);
            int stop = rest.IndexOfAny('\n', '\r', '\0');
            afterReturn = stop >= 0 && rest[stop] == '\r';
            if (stop >= 0 && rest[stop] == '\0')
                throw Limits.Bad($"it is neither text nor {KnownFormat}: line {Number + 1} holds a zero byte");
            pending.Append(stop < 0 ? rest : rest[..stop]);
            start += stop < 0 ? rest.Length : stop + 1;
            if (pending.Length > LongestLine)
                throw Limits.Bad($"line {Number + 1} is longer than the limit of {LongestLine} characters");
            if (stop >= 0)
                return pending.ToString();
        }
        return pending.Length > 0 ? pending.ToString() : null;
    }
}
