using System.Buffers;
using System.Text;
using System.Text.Json;
using HpcSparse.Experiments;

namespace HpcSparse.Cli;

/// <summary>Writes JSON by hand, because the reflecting serializer would double a short run's time.</summary>
internal static class JsonText
{
    public static string Object(Action<Utf8JsonWriter> members)
    {
        var buffer = new ArrayBufferWriter<byte>();
        using (var writer = new Utf8JsonWriter(buffer, new() { Indented = true }))
        {
            writer.WriteStartObject();
            members(writer);
            writer.WriteEndObject();
        }
        return Encoding.UTF8.GetString(buffer.WrittenSpan);
    }

    /// <summary>JSON has no NaN or infinity, so they become null.</summary>
    public static void Number(this Utf8JsonWriter writer, string name, double? value)
    {
        writer.WritePropertyName(name);
        writer.Value(value);
    }

    public static void Numbers(this Utf8JsonWriter writer, string name, IEnumerable<double> values) =>
        writer.Values(name, values.Cast<object>());

    /// <summary>An array with one object for each item.</summary>
    public static void Array<TItem>(
        this Utf8JsonWriter writer, string name, IEnumerable<TItem> items, Action<TItem> members)
    {
        writer.WriteStartArray(name);
        foreach (var item in items)
        {
            writer.WriteStartObject();
            members(item);
            writer.WriteEndObject();
        }
        writer.WriteEndArray();
    }

    public static string OfTables(IEnumerable<Table> tables) => Object(writer => writer.Array("tables", tables, table =>
    {
        writer.WriteString("name", table.Name);
        writer.WriteString("title", table.Title);
        writer.Values("columns", table.Headings);
        writer.Values("rows", table.Rows);
    }));

    public static void Values(this Utf8JsonWriter writer, string name, IEnumerable<object?> values)
    {
        writer.WritePropertyName(name);
        writer.Value(values);
    }

    private static void Value(this Utf8JsonWriter writer, object? value)
    {
        switch (value)
        {
            case string text:
                writer.WriteStringValue(text);
                break;
            case int whole:
                writer.WriteNumberValue(whole);
                break;
            case double number when double.IsFinite(number):
                writer.WriteNumberValue(number);
                break;
            case IEnumerable<object?> items:
                writer.WriteStartArray();
                foreach (object? item in items)
                    writer.Value(item);
                writer.WriteEndArray();
                break;
            default:
                writer.WriteNullValue();
                break;
        }
    }
}
