using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>A mistake on the command line. Its message is shown as it is, and the exit code is 2.</summary>
internal sealed class UsageException(string message) : Exception(message)
{
    // A known word is suggested if it is one edit away, plus one for every so many letters typed.
    private const int LettersPerTypo = 5;

    // Shorter beginnings of a word would match too many known ones to suggest any.
    private const int ShortestAbbreviation = 4;

    /// <summary>A word that is not among the known ones, with the nearest if one is near.</summary>
    public static UsageException Unknown(string what, string word, IEnumerable<string> known)
    {
        bool IsAbbreviated(string candidate) =>
            word.Length >= ShortestAbbreviation && candidate.StartsWith(word, StringComparison.Ordinal);
        string? nearest = known.MinBy(candidate => Spelling.Distance(word, candidate));
        bool isNear = nearest is not null
            && (Spelling.Distance(word, nearest) <= 1 + word.Length / LettersPerTypo || IsAbbreviated(nearest));
        string? meant = isNear ? nearest : known.FirstOrDefault(IsAbbreviated);
        string guess = meant is null ? "" : $"Did you mean '{meant}'? ";
        string advice = what == "option" ? "See --help." : $"Choose from: {string.Join(", ", known)}.";
        return new($"Unknown {what} '{word}'. {guess}{advice}");
    }
}
