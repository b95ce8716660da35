"""Numbers published by Lusiyana and Ahdika (2022). Intensities are per day."""

AGE_GROUPS = ("under 24", "24 and over")
SPECIES = ("Pf", "Pv", "Mix")
STAYS = {"under 24": 456, "24 and over": 508}

# Each pair is for the two age groups.
TABLE_4 = {
    "U->C": (0.01662, 0.02410),
    "U->A": (0.00553, 0.00498),
    "C_Pf->U": (0.01026, 0.01027),
    "C_Pv->U": (0.01570, 0.01571),
    "C_Mix->U": (0.00908, 0.00910),
    "C_Pf->A": (0.00525, 0.00460),
    "C_Pv->A": (0.00543, 0.00500),
    "C_Mix->A": (0.00544, 0.00791),
    "C->A, adherent": (0.07143, 0.07143),
}
TABLE_5 = {
    "share of C_Pf": (0.5359, 0.6460),
    "share of C_Pv": (0.3502, 0.2920),
    "share of C_Mix": (0.1139, 0.0619),
    "C->U": (0.01204, 0.01178),
    "C->A": (0.00533, 0.00492),
}
# Inferred: the counts that give Table 5's shares.
SPECIES_COUNTS = {"Pf": (127, 146), "Pv": (83, 66), "Mix": (27, 14)}

# z for U->C and C->C under 24, and then for the same at 24 and over.
TABLE_6 = {
    "itn 30": (-5.376, -6.271, -4.350, -6.171),
    "itn 40": (-5.762, -6.386, -4.779, -6.286),
    "itn 50": (-5.744, -6.381, -4.759, -6.280),
    "itn 60": (-5.941, -6.444, -4.984, -6.343),
    "itn 70": (-6.647, -6.706, -5.822, -6.605),
    "irs initiated": (-7.318, -6.924, -7.256, -6.884),
    "irs sustained": (-2.644, -2.392, -2.622, -2.367),
}
# Inferred: Table 6 follows these, which are Table 3's with the first two numerators swapped.
TABLE_6_KAPPA = {"itn 30": 0.8 / 0.9, "itn 40": 0.85 / 1.1}
