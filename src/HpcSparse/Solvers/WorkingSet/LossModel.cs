namespace HpcSparse.Solvers;

/// <summary>The least-squares problem that stands in for another loss near x.</summary>
internal sealed class LossModel<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    public LossModel(Model<T> model, Iterate<T> iterate)
    {
        Rows = new(iterate, model.Memory);
        Columns = new(model.Design.Columns!, Rows.Roots, model.LossHasIntercept, model.Memory);
    }

    public RowCurvature<T> Rows { get; }

    public CurvedColumns<T> Columns { get; }
}
