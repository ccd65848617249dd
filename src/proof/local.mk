# Sources and tests of src/proof.
