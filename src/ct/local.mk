# Sources and tests of src/ct.
