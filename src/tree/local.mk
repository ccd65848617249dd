# Sources and tests of src/tree.
