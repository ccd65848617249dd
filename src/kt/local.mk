# Sources and tests of src/kt.
