using System.Text;
using HpcSparse.IO;

namespace HpcSparse.Tests;

[Trait("Category", Machine.Light)]
public sealed class TextTests : IDisposable
{
    private static readonly double[] Clean = [1.5, 0.25, -2, 1234.5, 0.003, 6];
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [Theory]
    [InlineData("1.5,-2,0.003\n0.25,1234.5,6", "")]
    [InlineData("1.5;-2;3e-3\r\n.25;1234.5;6.\r\n\r\n", "")]
    [InlineData("1.5\t-2\t0.003\r0.25\t1234.5\t+6\r", "")]
    [InlineData("   1.5   -2 \t 3.0D-03\n  0.25  1234.5  0.6+001  \n", "")]
    [InlineData("1.5 , -2 , 0.003\n0.25, 1234.5, 6\n", "")]
    [InlineData("1.5|−2|0.003\n0.25|1'234.5|6\n", "")]
    [InlineData("1,5;-2;0,003\n0,25;1.234,5;6\n", "")]
    [InlineData("1,5 -2 0,003\n0,25 1234,5 6\n", "")]
    [InlineData("1,5\t-2\t3,0E-3\n0,25\t1\u00A0234,5\t6\n", "")]
    [InlineData("\"1,5\",\"-2\",\"0,003\"\n\"0,25\",\"1234,5\",\"6\"\n", "")]
    [InlineData("1.5,-2,0.003\n0.25,\"1,234.5\",6\n", "")]
    [InlineData("sep=;\n1.5;-2;0.003\n0.25;1234.5;6\n", "")]
    [InlineData("1.5,-2,0.003,\n0.25,1234.5,6,\n", "empty column")]
    [InlineData("a,b,c\n1.5,-2,0.003\n0.25,1234.5,6\n", "line 1")]
    [InlineData("Run 7; March 2026,,\n,,\nx1,x2,3rd column\n1.5,-2,0.003\n0.25,1234.5,6\n", "line 3")]
    [InlineData("Results of run 7\n\na b c\n1.5 -2 0.003\n0.25 1234.5 6\n", "line 1")]
    [InlineData("0,1,2\n1.5,-2.0,0.003\n0.25,1234.5,6.0\n", "line 1")]
    [InlineData(",0,1,2\n0,1.5,-2,0.003\n1,0.25,1234.5,6\n", "index")]
    [InlineData("\"\",\"V1\",\"V2\",\"V3\"\n\"1\",1.5,-2,0.003\n\"2\",0.25,1234.5,6\n", "index")]
    [InlineData("\"\";\"V1\";\"V2\";\"V3\"\n\"1\";1,5;-2;0,003\n\"2\";0,25;1234,5;6\n", "index")]
    [InlineData("\"V1\" \"V2\" \"V3\"\n\"1\" 1.5 -2 0.003\n\"2\" 0.25 1234.5 6\n", "index")]
    [InlineData("gene,a,b,c\nYOAB,1.5,-2,0.003\nYXLD,0.25,1234.5,6\n", "row names")]
    [InlineData("a,b,c,remark\n-,-,-,-\n１．５,-2,0.003,good\n0.25,1234.5,6,poor\n", "column 4")]
    [InlineData("# made by hand\n1.5,-2,0.003 # first\n% second\n0.25,1234.5,6\n", "3 comment")]
    [InlineData("1.5,-2,0.003\n\n0.25,1234.5,6\n", "blank")]
    public void VariantsGiveTheCleanResultAndSayWhatWasSkipped(string text, string note)
    {
        Encoding[] encodings =
        [
            new UTF8Encoding(false), Encoding.UTF8, Encoding.Unicode, Encoding.BigEndianUnicode, new UnicodeEncoding(false, false),
            Encoding.UTF32,
        ];
        foreach (var encoding in encodings)
        {
            var array = Read(text, encoding);
            Assert.Equal(2, array.Matrix.Rows);
            Assert.Equal(Clean, array.ToArray());
            if (note.Length == 0)
                Assert.Empty(array.Notes);
            else
                Assert.Contains(array.Notes, line => line.Contains(note, StringComparison.Ordinal));
        }
    }

    [Theory]
    [InlineData("1+2i,-3j\n4,5e-1-1E1I\n")]
    [InlineData(" (1.0e+00+2.0e+00j)  (0-3j)\n (4+0j)  (0.5+-10j)\n")]
    [InlineData("1.0 + 2.0i   0.0 - 3.0i\n4.0 + 0.0i   0.5 - 10i\n")]
    [InlineData("(1.0,2.0) (0.0,-3.0)\n(4.0,0.0) (0.5,-10.0)\n")]
    [InlineData("1+2i;-3i\n4;0,5-10i\n")]
    public void ComplexNumbersAreRead(string text) => Assert.Equal([1, 2, 4, 0, 0, -3, 0.5, -10], Read(text).ToArray());

    [Theory]
    [InlineData("1,5\n-0,25\n3,0\n", new[] { 1.5, -0.25, 3 })]
    [InlineData("Größe\n1,5\n2\n", new[] { 1.5, 2 })]
    [InlineData("sep=;\n1,5\n2,5\n", new[] { 1.5, 2.5 })]
    [InlineData("sep=,\n1,5\n2,5\n", new[] { 1.0, 2, 5, 5 })]
    [InlineData("1,-5\n2,5\n", new[] { 1.0, 2, -5, 5 })]
    [InlineData("0,1,2\n3,4,5\n", new[] { 0.0, 3, 1, 4, 2, 5 })]
    [InlineData("A title\n\"\"\n1.5\n2\n", new[] { 1.5, 2 })]
    [InlineData("0\n0.5\n", new[] { 0, 0.5 })]
    [InlineData("1.5 2.5 3.5", new[] { 1.5, 2.5, 3.5 })]
    public void NarrowTablesAreRead(string text, double[] expected) => Assert.Equal(expected, Read(text, Encoding.Latin1).ToArray());

    [Theory]
    [InlineData("1,2,3\n4,,6\n", "line 2, column 2: the cell is empty")]
    [InlineData(",2,3\n4,5,6\n", "line 1, column 1: the cell is empty")]
    [InlineData("1,2,3\n4,5,\n", "line 2, column 3: the cell is empty")]
    [InlineData("1\t2\t3\n4\t\t6\n", "line 2, column 2: the cell is empty")]
    [InlineData("1,2,3\n4,5\n", "line 2, column 3")]
    [InlineData("1,2x,3\n4,5,6\n", "line 1, column 2: '2x' is not a number")]
    [InlineData("NA\n1.5\n2.5\n", "line 1, column 1: 'NA'")]
    [InlineData("1.5,2\n#N/A,3\n", "line 2, column 1: '#N/A'")]
    [InlineData("1,2,3\nabc,5,6\n7,8,9\n", "line 2, column 1: 'abc'")]
    [InlineData("1,5\n2,5\n", "line 1, column 1: '1,5' is ambiguous")]
    [InlineData("1,234\t5\n6\t7\n", "line 1, column 1: '1,234' is ambiguous")]
    [InlineData("1,5;2\n2.5;3\n", "line 2, column 1: '2.5' does not use ','")]
    [InlineData("1.0;(2.5)\n1;2\n", "line 1, column 2")]
    [InlineData("# nothing\n", "no numbers")]
    public void WhatIsWrongOrAmbiguousIsNamed(string text, string message) =>
        Assert.Contains(message, Assert.Throws<InvalidDataException>(() => Read(text)).Message, StringComparison.Ordinal);

    private DataArray<double> Read(string text, Encoding encoding = null)
    {
        File.WriteAllText(machine.File("table.txt"), text, encoding ?? Encoding.UTF8);
        return DataFile.Read<double>(machine.File("table.txt"));
    }
}
