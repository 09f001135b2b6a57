"""The programs around the workbook: the command, the pages, the app and the coursework. No notebook imports them."""
