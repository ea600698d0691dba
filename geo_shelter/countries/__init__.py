"""What is particular to one country: spellings, headings, codes and grids."""
