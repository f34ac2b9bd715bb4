using HpcSparse.IO;

namespace HpcSparse.Tests;

[Trait("Category", Machine.Light)]
public sealed class Hdf5Tests : IDisposable
{
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [SkippableFact]
    public void WhatCannotBeReadIsRefusedByName()
    {
        Python.Write(machine, """
            from h5py import h5d, h5p, h5s, h5t
            with h5py.File("data.h5", "w") as file:
                def virtual(name, source_file, source):
                    layout = h5py.VirtualLayout((4,), "f8")
                    layout[:] = h5py.VirtualSource(source_file, source, (4,))
                    file.create_virtual_dataset(name, layout)
                file["good"], file["short"] = np.arange(4.0), np.arange(3.0)
                virtual("no-file", "gone.h5", "A")
                virtual("no-source", ".", "gone")
                virtual("small-source", ".", "short")
                virtual("own-source", ".", "own-source")
                space, properties = h5s.create_simple((4,), (h5s.UNLIMITED,)), h5p.create(h5p.DATASET_CREATE)
                space.select_hyperslab((0,), (h5s.UNLIMITED,), (1,), (1,))
                properties.set_virtual(space, b".", b"good", space)
                h5d.create(file.id, b"unlimited", h5t.IEEE_F64LE, space, properties)
                zstd = file.create_dataset("zstd", (4,), "f8", chunks=(4,), compression=32015,
                    allow_unknown_filter=True)
                zstd.id.write_direct_chunk((0,), bytes(32))
                summed = file.create_dataset("checksum", (4,), "f8", chunks=(4,), fletcher32=True)
                summed.id.write_direct_chunk((0,), bytes(range(36)))
                file.create_dataset("raw", (4,), "f8", external=[("gone.raw", 0, 32)])
                file["dangling"], file["circle"] = h5py.ExternalLink("gone.h5", "A"), h5py.SoftLink("/circle")
                file["text"], file["records"] = "words", np.zeros(2, [("x", "f8"), ("y", "f8")])
                file["null"] = h5py.Empty("f8")
                file.create_dataset("scales", data=[1, 2]).attrs["scale_factor"] = [0.1, 0.2]
                file.create_dataset("dimension", (3,), ">f4").make_scale(
                    "This is a netCDF dimension but not a netCDF variable. 3")
            """);
        (string Name, string Cause)[] cases =
        [
            ("no-file", "source 'gone.h5' is missing"), ("no-source", "source 'gone' is missing"),
            ("small-source", "needs 4 values"), ("own-source", "their own sources"),
            ("unlimited", "unlimited mappings"),
            ("zstd", "Zstandard"), ("checksum", "Fletcher checksum"), ("raw", "'gone.raw' is missing"),
            ("dangling", "linked file 'gone.h5' is missing"), ("circle", "16 links"), ("text", "holds text"),
            ("records", "not complex"), ("null", "empty"), ("scales", "scale_factor"),
            ("dimension", "netCDF dimension"),
        ];
        Assert.All(cases, each =>
            Assert.Contains(each.Cause, Failure("data.h5", each.Name), StringComparison.Ordinal));
        Assert.Equal([0, 1, 2, 3], Read("data.h5", "good").ToArray());
    }

    [SkippableFact]
    public void ArraysOfSeveralSlabsAreReadWhole()
    {
        Python.Write(machine, """
            a = np.arange(1500 * 1100, dtype="i4").reshape(1500, 1100)
            np.save("a.npy", a)
            a.tofile("a.raw")
            with h5py.File("data.h5", "w", libver="latest") as file:
                file.create_dataset("tiles", data=a[None], chunks=(1, 70, 300), compression="lzf", shuffle=True)
                file.create_dataset("columns", data=a, chunks=(1500, 7), fletcher32=True)
                file.create_dataset("raw", a.shape, a.dtype, external=[("a.raw", 0, 1001), ("a.raw", 1001, a.nbytes)])
                layout = h5py.VirtualLayout(a.shape, "f8")
                layout[:, :500] = h5py.VirtualSource(file["tiles"])[0, :, :500]
                layout[:, 500:] = h5py.VirtualSource(file["columns"])[:, 500:]
                file.create_virtual_dataset("virtual", layout)
            """);
        double[] expected = Tool.Load(machine.File("a.npy"));
        Assert.All(["tiles", "columns", "raw", "virtual"], name =>
            Assert.True(expected.AsSpan().SequenceEqual(Read("data.h5", name).ToArray()), name));
    }

    [SkippableFact]
    public void FilesThatWereMovedTogetherFindEachOther()
    {
        WriteMovedFiles();
        Assert.Equal([1, 2, 9], Read("new/data.h5").ToArray());
    }

    // Wine hides that a file is a link.
    [SkippableFact]
    [Trait("Category", Machine.HostOnly)]
    public void SourcesAreFoundBesideTheTargetOfALink()
    {
        WriteMovedFiles();
        Python.Write(machine, """os.symlink("new/data.h5", "alias.h5")""");
        Assert.Equal([1, 2, 9], Read("alias.h5").ToArray());
    }

    [SkippableFact]
    public void NetCdfAttributesAreAppliedAndNoted()
    {
        Python.Write(machine, """
            with h5py.File("data.nc", "w") as file:
                packed = file.create_dataset("packed", data=np.array([4, -2, -1], "i1"))
                packed.attrs.update(scale_factor=0.5, add_offset=10, _FillValue=np.int8(-1), _Unsigned="true")
                file.create_dataset("marked", data=np.array([1e20, 3], "f4")).attrs["missing_value"] = [1e20, -999]
            """);
        var packed = Read("data.nc", "packed");
        Assert.Equal([12, 137, double.NaN], packed.ToArray());
        Assert.Equal(
            ["unpacked with scale_factor 0.5 and add_offset 10", "read 1 value(s) marked as missing as NaN"],
            packed.Notes);
        Assert.Equal(1, packed.FullScale);
        Assert.Equal([double.NaN, 3], Read("data.nc", "marked").ToArray());
    }

    [SkippableFact]
    public void TheOnlyArrayBesideCodesNeedsNoName()
    {
        Python.Write(machine, """
            with h5py.File("data.h5", "w") as file:
                file["A"] = [5.0]
                file.create_dataset("state", data=[-7], dtype=h5py.enum_dtype({"off": -7}, basetype="i4"))
                bits = h5py.h5d.create(file.id, b"bits", h5py.h5t.STD_B8LE, h5py.h5s.create_simple((2,)))
                bits.write(h5py.h5s.ALL, h5py.h5s.ALL, np.array([0, 1], "u1"), h5py.h5t.STD_B8LE)
            """);
        Assert.Equal([5], Read("data.h5").ToArray());
        Assert.Equal([-7], Read("data.h5", "state").ToArray());
        Assert.Equal([0, 1], Read("data.h5", "bits").ToArray());
    }

    [SkippableFact]
    public void MatlabObjectsAreNotNumbers()
    {
        Python.Write(machine, """
            with h5py.File("data.mat", "w", userblock_size=512) as file:
                kinds = dict(A="uint8", flags="logical", table="table", when="datetime", word="char")
                for name, kind in kinds.items():
                    file.create_dataset(name, data=np.array([[1, 0, 1]], "u1")).attrs["MATLAB_class"] = np.bytes_(kind)
                file["table"].attrs["MATLAB_object_decode"] = 3
                sparse = file.create_group("s/S")
                sparse.attrs["MATLAB_sparse"] = np.uint64(2)
                sparse["jc"], sparse["ir"], sparse["data"] = [0, 1, 1], [1], [2.5]
            with open("data.mat", "r+b") as file:
                file.write(b"MATLAB 7.3 MAT-file")
            """);
        Assert.Equal(["A", "flags", "s/S"], DataFile.ListNames(machine.File("data.mat")));
        Assert.Contains("MATLAB table", Failure("data.mat", "table"), StringComparison.Ordinal);
        Assert.Contains("MATLAB datetime", Failure("data.mat", "when"), StringComparison.Ordinal);
        Assert.Equal((255, 1), (Read("data.mat", "A").FullScale, Read("data.mat", "flags").FullScale));
        Assert.Equal([0, 2.5, 0, 0], Read("data.mat", "s.S").ToArray());
    }

    private DataArray<double> Read(string file, string name = null) => DataFile.Read<double>(machine.File(file), name);

    private string Failure(string file, string name) =>
        Assert.Throws<InvalidDataException>(() => Read(file, name)).Message;

    private void WriteMovedFiles()
    {
        Python.Write(machine, """
            os.mkdir("old")
            with h5py.File("old/part.h5", "w") as file:
                file["A"] = [1.0, 2.0]
            with h5py.File("old/data.h5", "w") as file:
                layout = h5py.VirtualLayout((3,), "f8")
                layout[:2] = h5py.VirtualSource(os.path.abspath("old/part.h5"), "A", (2,))
                file.create_virtual_dataset("A", layout, fillvalue=9)
            os.rename("old", "new")
            """);
    }
}
