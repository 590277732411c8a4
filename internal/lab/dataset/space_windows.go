package dataset

import "golang.org/x/sys/windows"

func diskSpace(dir string) (freeBytes, totalBytes uint64, err error) {
	name, err := windows.UTF16PtrFromString(dir)
	if err == nil {
		err = windows.GetDiskFreeSpaceEx(name, &freeBytes, &totalBytes, nil)
	}
	return freeBytes, totalBytes, err
}
