using System.IO.Compression;
using HpcSparse.IO;

namespace HpcSparse.Tests;

[Trait("Category", Machine.Light)]
public sealed class TableTests : IDisposable
{
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [Theory]
    [InlineData("a,c,y\n1.5,r,1\n2,b,2\n3,r,4\n")]
    [InlineData("A title\n\na;c;Y\n1,5;r;1\n2;b;2\n3;r;4\n")]
    [InlineData("# a c y\n1.5 r 1\n# a remark\n2 b 2\n3 r 4 # another\n")]
    [InlineData(",a,c,y\n0,1.5,r,1\n1,2,b,2\n#2,9,g,9\n3,3,r,4\n")]
    [InlineData("\"a\" \"c\" \"y\"\n\"1\" 1.5 \"r\" 1\n\"2\" 2 \"b\" 2\n\"3\" 3 \"r\" 4\n")]
    [InlineData("who\ta\tc\ty\nAl\t1.5\tr\t1\n#Bo\t2\tb\t2\n\"C\ny\"\t3\tr\t4\n")]
    [InlineData("a,id,c,y\nkg,,,m\n1.5,17,r,1\n2,4,b,2\n3,9,r,4\n")]
    public void TextBecomesAGroupOfIndicators(string text)
    {
        var table = DataFile.ReadTable<double>(Save(text), "y");
        Assert.Equal(["a", "c=b", "c=r"], table.ColumnNames);
        Assert.Equal([0, 1, 1], table.GroupLabels.ToArray());
        Assert.Equal([1.5, 2, 3, 0, 1, 0, 1, 0, 1], Entries(table));
        Assert.Equal([1.0, 2, 4], table.Target);
    }

    [Theory]
    [InlineData("age,yy\n1,2\n", "the nearest is 'yy'")]
    [InlineData("1,2\n3,4\n", "not a header")]
    [InlineData("a,y\n1,2\nNA,3\n", "line 3, column 'a': the value is missing")]
    [InlineData("a,y\nr,2\n,3\n", "line 3, column 'a': the value is missing")]
    [InlineData("a,y\n1,2\noops,3\n", "line 3, column 'a': 'oops' is not a number")]
    [InlineData("a,y\noops,2\n1,3\n", "line 2, column 'a': 'oops' is not a number")]
    [InlineData("a,y\n5%,2\n6%,3\n", "not a plain number")]
    [InlineData("a,a,y\n1,2,3\n", "both named 'a'")]
    [InlineData("a,b,y\n1,2,3\n4,5\n6,7,8\n", "line 3, column 'y'")]
    [InlineData("a,y\n1,p\n2,q\n3,r\n", "line 4, column 'y': a text target needs two classes")]
    [InlineData("c,a,y\nr,1,2\nr,3,4\nTotal,4,6\n", "line 4: 'Total'")]
    public void FaultsAreRefusedWithTheirPlace(string text, string fragment)
    {
        var error = Assert.Throws<InvalidDataException>(() => DataFile.ReadTable<double>(Save(text), "y"));
        Assert.Contains(fragment, error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void ADroppedColumnMayHoldAnything()
    {
        var table = DataFile.ReadTable<double>(Save("a,junk,y\n1,NA,yes\n2,7,no\n3,x,yes\n"), "y", ["junk"]);
        Assert.Equal(["a"], table.ColumnNames);
        Assert.True(table.GroupLabels.IsEmpty);
        Assert.Equal(["no", "yes"], table.Classes);
        Assert.Equal([1.0, 0, 1], table.Target);
    }

    [Fact]
    public void ManyLevelsAreStoredSparselyAndTooManyAreRefused()
    {
        string Levels(int count) =>
            Save("a,c,y\n" + string.Concat(Enumerable.Range(0, 2 * count).Select(i => $"2,v{i % count:0000},{i}\n")));
        var table = DataFile.ReadTable<double>(Levels(30), "y");
        Assert.True(table.Matrix.IsSparse);
        var expected = Enumerable.Range(0, 31 * 60).Select(at => at < 60 ? 2.0 : at % 30 == at / 60 - 1 ? 1 : 0);
        Assert.Equal(expected, Entries(table));
        var error = Assert.Throws<InvalidDataException>(() => DataFile.ReadTable<double>(Levels(1001), "y"));
        Assert.Contains("at most 1000 levels", error.Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("Café")]
    [InlineData("cafe\u0301")]
    [InlineData("café.")]
    [InlineData("ｃａｆé")]
    public void LevelsThatLookAlikeAreReported(string other) =>
        Assert.Single(DataFile.ReadTable<double>(Save($"a,c,y\n1,café,1\n2,{other},2\n3,tea,3\n"), "y").Warnings);

    [Theory]
    [InlineData("0\n+1 1:2 3:4\n-1 2:5\n")]
    [InlineData("# made by hand\n0\n1 qid:7 2:4 0:2 # a remark\n\n-1 qid:7\t1:5\n")]
    public void LibsvmGivesASparseMatrix(string text)
    {
        string zipped = machine.File("data.gz");
        using (var writer = new StreamWriter(new GZipStream(File.Create(zipped), CompressionLevel.Fastest)))
            writer.Write(text);
        foreach (var data in new[] { Save(text), zipped }.Select(DataFile.ReadLibsvm<double>))
        {
            Assert.True(data.Matrix.IsSparse);
            Assert.Equal([0.0, 2, 0, 0, 0, 5, 0, 4, 0], Entries(data));
            Assert.Equal([0.0, 1, -1], data.Target);
        }
    }

    [Theory]
    [InlineData("1 1:2\n1 2:3 2:4\n", "line 2: index 2 appears twice")]
    [InlineData("1 1:2\n1 2:\n", "line 2: '2:'")]
    [InlineData("1 1:2\n1 -2:1\n", "line 2: '-2:1'")]
    [InlineData("1,2 1:2\n", "line 1: '1,2'")]
    [InlineData("1 2\n3 4\n", "index:value")]
    public void BadLibsvmIsRefused(string text, string fragment)
    {
        var error = Assert.Throws<InvalidDataException>(() => DataFile.ReadLibsvm<double>(Save(text)));
        Assert.Contains(fragment, error.Message, StringComparison.Ordinal);
    }

    private static double[] Entries(RegressionData<double> data) => new DataArray<double>(data.Matrix).ToArray();

    private string Save(string text)
    {
        File.WriteAllText(machine.File("data"), text);
        return machine.File("data");
    }
}
