namespace HpcSparse.IO;

/// <summary>An operator's sizes counted in values, of which a complex entry takes two.</summary>
internal static class OperatorLengths
{
    extension<T>(LinearOperator<T> a) where T : unmanaged, IFloatingPointIeee754<T>
    {
        public int Parts => a.IsComplex ? 2 : 1;

        public int InputLength => a.Columns * a.Parts;

        public int OutputLength => a.Rows * a.Parts;
    }
}
