"""The arrays and compiled steps of the methods, each tested against its plain formula."""
