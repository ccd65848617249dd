# Sources and tests of src/client.
