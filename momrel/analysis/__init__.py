"""The steps that several commands share: settling options, solving a case, and searching."""
