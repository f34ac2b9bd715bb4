namespace HpcSparse.IO.Hdf5;

/// <summary>Walks an HDF5 file's groups, and sorts what they hold into numeric arrays and the rest.</summary>
internal sealed class Catalog
{
    public const string MatlabClass = "MATLAB_class", MatlabSparse = "MATLAB_sparse";
    private const string BareDimension = "This is a netCDF dimension but not a netCDF variable";
    private const int DeepestGroup = 64, MostObjects = 100_000;

    private static readonly string[] NumericMatlabClasses =
        ["double", "single", "logical", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"];

    private readonly bool isMatlab;
    private readonly HashSet<Node> ancestors = [];
    private readonly List<string> primaryNames = [];
    private int visited;

    public Catalog(Node root, bool isMatlab)
    {
        this.isMatlab = isMatlab;
        Collect(root, "");
    }

    /// <summary>Those that fail to open are here too, so that another array is never taken for the only one.</summary>
    public Dictionary<string, Link> Arrays { get; } = [];

    /// <summary>Why each other object is not an array.</summary>
    public Dictionary<string, string> Omitted { get; } = [];

    /// <summary>The array that needs no name: the only one, or the only one beside flags and category codes.</summary>
    public string? DefaultName => primaryNames is [var only] ? only : Arrays.Count == 1 ? Arrays.Keys.First() : null;

    private void Collect(Node group, string prefix)
    {
        ancestors.Add(group);

        // MATLAB keeps the contents of cells and objects under #refs# and #subsystem#.
        foreach (var link in group.Links.Values.Where(link => !link.Name.StartsWith('#')))
        {
            visited++;
            if (visited > MostObjects)
                throw Limits.Bad($"it holds more than {MostObjects} objects");
            string name = prefix + link.Name;
            if (Sort(link, name) is not { } inner || ancestors.Contains(inner))
                continue;
            if (ancestors.Count > DeepestGroup)
                Omitted[name] = $"it lies more than {DeepestGroup} groups deep";
            else
                Collect(inner, name + "/");
        }
        ancestors.Remove(group);
    }

    /// <summary>Records what a link leads to, or returns it if it is a group to look into.</summary>
    private Node? Sort(Link link, string name)
    {
        Node? node = null;
        try
        {
            node = link.Follow();
            if (node.IsGroup && !new Attributes(node).Has(MatlabSparse))
                return node;
            if (node.IsGroup)
                Add(name, link, isPrimary: true);
            else if (node.IsDataset)
                SortDataset(node, link, name);
        }
        catch (InvalidDataException error) when (node is null && !link.IsHard)
        {
            Omitted[name] = error.Message;
        }
        catch (InvalidDataException)
        {
            // Reading it meets the same error, and reports it.
            Add(name, link, isPrimary: true);
        }
        return null;
    }

    private void SortDataset(Node node, Link link, string name)
    {
        var type = Datatype.Parse(node.Get(MessageType.Datatype));
        bool isCode = type.Class == TypeClass.BitField || type is { Class: TypeClass.Enumeration, Size: > 1 };
        if (WhyNotNumbers(type, new(node)) is { } reason)
            Omitted[name] = reason;
        else
            Add(name, link, isPrimary: !isCode);
    }

    private string? WhyNotNumbers(Datatype type, Attributes attributes)
    {
        // A MATLAB object is stored as integers that point into the file's subsystem.
        string? matlabClass = isMatlab ? attributes.Text(MatlabClass) : null;
        if (attributes.Has("MATLAB_object_decode")
            || (matlabClass is not null && !NumericMatlabClasses.Contains(matlabClass)))
            return $"it is a MATLAB {attributes.Text(MatlabClass) ?? "object"}";
        if (type.Parts.Length == 0)
            return $"it holds {type.Description}";
        bool isBare = attributes.Text("NAME")?.StartsWith(BareDimension, StringComparison.Ordinal) == true;
        return isBare ? "it is a netCDF dimension, which has no values" : null;
    }

    private void Add(string name, Link link, bool isPrimary)
    {
        Arrays[name] = link;
        if (isPrimary)
            primaryNames.Add(name);
    }
}
