// Takes the options of xunit's console runner.
return Xunit.ConsoleClient.Program.Main([Path.Combine(AppContext.BaseDirectory, "HpcSparse.Tests.dll"), .. args]);
