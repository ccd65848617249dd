# Sources and tests of src/log/host.
