# Sources and tests of ossl-ext.
