# Sources and tests of src/staple.
